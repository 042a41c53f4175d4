"""How one body of logic serves both the blocking and the asyncio client.

An operation is a generator that does no network I/O and never sleeps: it yields an `Effect`, and is sent the
effect's outcome or thrown its exception. `run` carries effects out by blocking, `run_async` by awaiting.
"""

from __future__ import annotations

import functools
import inspect
import threading
import time
from collections.abc import Awaitable, Callable, Coroutine, Generator
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

if TYPE_CHECKING:
    from typing_extensions import ParamSpec

    Arguments = ParamSpec("Arguments")

Outcome = TypeVar("Outcome")


class Effect(NamedTuple):
    blocking: Callable[[], Any]
    awaitable: Callable[[], Awaitable[Any]]


Steps = Generator[Effect, Any, Outcome]


def run(steps: Steps[Outcome]) -> Outcome:
    try:
        effect = next(steps)
        while True:
            try:
                outcome = effect.blocking()
            except BaseException as error:  # Ctrl-C too: the operation may have trials to give back.
                effect = steps.throw(error)
            else:
                effect = steps.send(outcome)
    except StopIteration as end:
        return end.value


async def run_async(steps: Steps[Outcome]) -> Outcome:
    try:
        effect = next(steps)
        while True:
            try:
                outcome = await effect.awaitable()
            except GeneratorExit:
                raise
            except BaseException as error:
                effect = steps.throw(error)
            else:
                effect = steps.send(outcome)
    except StopIteration as end:
        return end.value


def blocking(operation: Callable[Arguments, Steps[Outcome]]) -> Callable[Arguments, Outcome]:
    """The method that runs an operation, with the operation's signature and docstring."""

    @functools.wraps(operation)
    def method(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Outcome:
        return run(operation(*args, **kwargs))

    return _published(method)


def awaitable(operation: Callable[Arguments, Steps[Outcome]]) -> Callable[Arguments, Coroutine[Any, Any, Outcome]]:
    @functools.wraps(operation)
    async def method(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Outcome:
        return await run_async(operation(*args, **kwargs))

    return _published(method)


def _published(method: Outcome) -> Outcome:
    """Make `help` show the method's own name and result, not the operation's."""
    function: Any = method
    function.__name__ = function.__qualname__ = function.__name__.lstrip("_")
    signature = inspect.signature(function)
    outcome = signature.return_annotation.removeprefix("Steps[").removesuffix("]")
    function.__signature__ = signature.replace(return_annotation=outcome)
    return method


def sleep(seconds: float) -> Effect:
    def pause() -> Awaitable[None]:
        import asyncio  # Imported late throughout the package: it would slow the start of every command.

        return asyncio.sleep(seconds)

    return Effect(lambda: time.sleep(seconds), pause)


def called(function: Callable[[], Any]) -> Effect:
    """Call a user's function, which for the asyncio client may be a coroutine function."""

    async def call() -> object:
        outcome = function()
        return await outcome if inspect.isawaitable(outcome) else outcome

    return Effect(function, call)


def in_background(steps: Steps[None]) -> Effect:
    """Start an operation beside the caller. The outcome is its task, or None for a thread, which must end itself."""

    async def start_task() -> object:
        import asyncio

        return asyncio.create_task(run_async(steps))

    return Effect(lambda: threading.Thread(target=run, args=(steps,), daemon=True).start(), start_task)
