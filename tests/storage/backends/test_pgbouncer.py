"""Behind a real PgBouncer, which gives each transaction another of its sessions."""

import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import psycopg
import pytest

from asktell_service.storage.database import Database
from tests.support.api import Api
from tests.support.client import wait_until
from tests.support.operations import stored_values, working
from tests.support.postgres import free_port, set_default
from tests.support.server import Server, started_together
from tests.support.sheets import counts, send
from tests.support.system_packages import program

pytestmark = pytest.mark.slow

# Whatever a transaction leaves in its session is wiped at once, so that relying on it fails every time.
FORGETFUL = "server_reset_query_always = 1"


@contextmanager
def pgbouncer(postgres, url, mode, more=""):
    port, name = free_port(), url.rpartition("/")[2]
    file = postgres.socket_folder / f"pgbouncer-{port}.ini"
    file.write_text(
        f"[databases]\n{name} = host=127.0.0.1 port={postgres.port} user=asktell\n"
        f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n"
        f"pool_mode = {mode}\ndefault_pool_size = 3\n{more}\n"
    )
    pooled = f"postgresql://asktell@127.0.0.1:{port}/{name}"

    def answers():
        assert process.poll() is None
        try:
            psycopg.connect(pooled).close()
        except psycopg.OperationalError:
            return False
        return True

    with subprocess.Popen([program("pgbouncer"), "--quiet", file], **postgres.user) as process:
        try:
            wait_until(answers)
            yield pooled
        finally:
            process.kill()


def test_two_servers_work_in_transaction_mode(postgres, command, tmp_path):
    direct, copy = postgres.new_database(), tmp_path / "copy.db"
    set_default(direct, "extra_float_digits", 0)
    set_default(direct, "default_transaction_isolation", "serializable")
    with (
        pgbouncer(postgres, direct, "transaction", FORGETFUL) as url,
        started_together(Server(url), Server(url)) as (one, other),
        Api(one.url) as api,
    ):
        study = api.create()
        with working(one.url, study) as first, working(other.url, study) as second:
            assert counts(send(study, "x,y,value\n" + "".join(f"0.{row}1,0,1\n" for row in range(600))))[0] == 600
        assert {**first, **second}.items() <= stored_values(api, study.name).items()
        command("backup", copy, "--database", url)
        assert "failed" not in one.log + other.log

    target = postgres.new_database()
    with pgbouncer(postgres, target, "transaction", FORGETFUL) as url:
        command("move", url, "--database", copy)
        with Server(url) as server, Api(server.url) as api:
            assert {**first, **second}.items() <= stored_values(api, study.name).items()


@pytest.mark.parametrize("more", ["", FORGETFUL])
def test_each_transaction_is_durable_and_leaves_nothing_to_the_poolers_other_users(postgres, more):
    direct = postgres.new_database()
    set_default(direct, "synchronous_commit", "off")
    query = "SELECT current_setting('synchronous_commit'), current_setting('lock_timeout')"

    def settings_in_a_write(_):
        with database.write() as session:
            return session.connection.execute(query).fetchone()

    with pgbouncer(postgres, direct, "transaction", more) as url, closing(Database(url)) as database:
        with ThreadPoolExecutor(6) as pool:
            assert set(pool.map(settings_in_a_write, range(30))) == {("on", "3s")}
        with psycopg.connect(url) as stranger:
            assert stranger.execute(query).fetchone() == ("off", "0")


def test_statement_mode_is_refused_at_start_up(postgres, command):
    with pgbouncer(postgres, postgres.new_database(), "statement") as url:
        assert "transaction or session mode" in command("serve", "--port", 0, "--database", url, fails=True).err
