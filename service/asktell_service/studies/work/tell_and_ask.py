"""A tell and the ask that came with it, in one go. They stay two transactions: the result is on disk first."""

from asktell_service.studies.service import Service
from asktell_service.studies.views import Reply
from asktell_service.studies.work.ask import ask
from asktell_service.studies.work.tell import Teller, Told, tell


def tell_and_ask(service: Service, name: str, teller: Teller) -> tuple[Told, Reply | Exception | None]:
    """What the ask raises is returned, since the tell must be acknowledged whatever becomes of it."""
    (told,) = tell(service, name, [teller])
    if isinstance(told, Exception):
        raise told
    assert told
    assert told.next_asker
    askers = [told.next_asker]
    try:
        return told, service.database.retrying(lambda: ask(service, name, askers, told.after_tell))[0]
    except Exception as error:
        return told, error
