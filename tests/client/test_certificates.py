"""A lab's own certificate authority, made as the usual recipes make one."""

import asyncio
import contextlib
import http.server
import ssl
import subprocess
import threading

import pytest

import asktell
from tests.support.system_packages import program


class Authority:
    """It has no keyUsage extension, which Python 3.13's default context insists on."""

    def __init__(self, folder):
        self.folder, self.file = folder, folder / "ca.pem"
        self._request("ca", "-x509", "-subj", "/CN=Lab")

    def openssl(self, *arguments):
        subprocess.run([program("openssl"), *arguments], cwd=self.folder, check=True, capture_output=True)

    def _request(self, name, *options):
        key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", f"{name}.key"]
        self.openssl("req", *key, "-out", f"{name}.pem", *options)

    def issue(self, names="IP:127.0.0.1", days=1):
        self._request("request", "-subj", "/CN=server")
        (self.folder / "extensions").write_text(f"subjectAltName={names}\n")
        signer = ["-CA", "ca.pem", "-CAkey", "ca.key", "-set_serial", "1", "-extfile", "extensions"]
        self.openssl("x509", "-req", "-in", "request.pem", *signer, "-days", str(days), "-out", "server.pem")
        return self.folder / "server.pem", self.folder / "request.key"


class NoAlgorithms(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Length", "18")
        self.end_headers()
        self.wfile.write(b'{"algorithms": []}')


@contextlib.contextmanager
def serving(certificate, key):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    with http.server.HTTPServer(("127.0.0.1", 0), NoAlgorithms) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"https://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@pytest.fixture
def authority(tmp_path, monkeypatch):
    for variable in ("SSL_CERT_FILE", "SSL_CERT_DIR"):
        monkeypatch.delenv(variable, raising=False)
    return Authority(tmp_path)


@pytest.fixture
def secure_url(authority):
    with serving(*authority.issue()) as url:
        yield url


def reaches(url):
    async def main():
        async with asktell.AsyncClient(url, retry_seconds=0) as client:
            return await client.algorithms()

    with asktell.Client(url, retry_seconds=0) as client:
        return client.algorithms() == asyncio.run(main()) == []


def refusal(url):
    with pytest.raises(asktell.AskTellError) as caught, asktell.Client(url) as client:
        client.algorithms()
    assert caught.value.code == "untrusted"
    return str(caught.value)


FORMS = {
    "PEM": str.encode,
    "DER": ssl.PEM_cert_to_DER_cert,
    "Notepad": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "PowerShell": lambda text: f"# Labor Zürich\n{text}".encode("utf-16"),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_the_authority_in_ssl_cert_file_is_trusted(authority, secure_url, monkeypatch, form):
    authority.file.write_bytes(form(authority.file.read_text()))
    monkeypatch.setenv("SSL_CERT_FILE", f'"{authority.file}" ')
    assert reaches(secure_url)


def test_the_servers_own_certificate_may_be_the_one_named(authority, secure_url, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(authority.folder / "server.pem"))
    assert reaches(secure_url)


@pytest.mark.linux
def test_the_systems_store_is_trusted(authority, secure_url, monkeypatch):
    assert "system's store" in refusal(secure_url)
    # A test must not write to the real store, so OpenSSL's call for loading it loads the authority.
    monkeypatch.setattr(ssl, "get_default_verify_paths", lambda: ssl.DefaultVerifyPaths(*[str(authority.file)] * 6))
    monkeypatch.setattr(ssl.SSLContext, "set_default_verify_paths", lambda it: it.load_verify_locations(authority.file))
    assert reaches(secure_url)


@pytest.mark.linux
def test_ssl_cert_dir(authority, secure_url, monkeypatch):
    monkeypatch.setenv("SSL_CERT_DIR", str(authority.folder / "typo"))
    assert "no directory" in refusal(secure_url)
    monkeypatch.setenv("SSL_CERT_DIR", str(authority.folder))
    assert "openssl rehash" in refusal(secure_url)
    authority.openssl("rehash", ".")
    assert reaches(secure_url)


@pytest.mark.parametrize(
    ("file", "cause"),
    [("typo.pem", "No such file"), (".", "cannot be read"), ("ca.key", "no certificate"), ("empty", "no certificate")],
)
def test_a_wrong_ssl_cert_file_is_explained(secure_url, url, tmp_path, monkeypatch, file, cause):
    (tmp_path / "empty").touch()
    monkeypatch.setenv("SSL_CERT_FILE", file)
    message = refusal(secure_url)
    assert f"SSL_CERT_FILE names {file}" in message
    assert cause in message
    assert asktell.Client(url).algorithms(), "Plain HTTP needs no certificates."


def test_another_authority_is_not_trusted(secure_url, tmp_path, monkeypatch):
    (tmp_path / "other").mkdir()
    monkeypatch.setenv("SSL_CERT_FILE", str(Authority(tmp_path / "other").file))
    assert "add your lab's authority to it" in refusal(secure_url)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        pytest.param({"days": -1}, ["expired", "Renew"], marks=pytest.mark.linux),
        ({"names": "DNS:other.test"}, ["mismatch", "subjectAltName"]),
    ],
)
def test_a_fault_of_the_certificate_is_named(authority, monkeypatch, fault, words):
    monkeypatch.setenv("SSL_CERT_FILE", str(authority.file))
    with serving(*authority.issue(**fault)) as url:
        message = refusal(url)
    assert all(word in message for word in words), message


def test_https_to_a_plain_port_is_explained(url):
    with pytest.raises(asktell.Unreachable, match="does not speak TLS"):
        asktell.Client(url.replace("http:", "https:"), retry_seconds=0).algorithms()
