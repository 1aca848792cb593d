"""The entry point: pick the command, and turn every way of ending into an exit status."""

from __future__ import annotations

import gc
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from types import FrameType
from typing import Any

import click

from .. import __version__
from ..errors import DcreduceError, printable
from .compare import compare
from .estimate import estimate
from .options import ARGUMENTS, example
from .reduce import reduce
from .score import score
from .split import split


class _DefaultsToReduce(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        known = (*self.commands, "-h", "--help", "--version")
        if args and args[0] not in known:
            args = ["reduce", *args]
        ctx.meta[ARGUMENTS] = args[1:]
        return super().parse_args(ctx, args)

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list[Any]:
        """The first word may be a command, one of `reduce`'s options, or a file."""
        from click.shell_completion import CompletionItem

        found = super().shell_complete(ctx, incomplete)
        if incomplete.startswith("-"):
            offered = {item.value for item in found}
            more = reduce.shell_complete(click.Context(reduce, parent=ctx), incomplete)
            return found + [item for item in more if item.value not in offered]
        return found or [CompletionItem(incomplete, type="file")]


@click.group(
    cls=_DefaultsToReduce,
    commands=[reduce, split, score, estimate, compare],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 80},
    epilog=example("dcreduce weatherAUS.csv -n 200 -a -o small.csv"),
)
@click.version_option(__version__, prog_name="dcreduce")
def main() -> None:
    """Turn a table of N rows into n with the same distribution, and say how close it came.

    With no command, reduce runs: see dcreduce reduce --help for its options. With
    --no-match-marginals it runs the paper's own method, distributional clustering, alone.
    """


class _Terminated(BaseException):
    """SIGTERM or SIGHUP, raised so that unfinished outputs are removed on the way out."""


def _terminate(number: int, frame: FrameType | None) -> None:
    raise _Terminated(number)


def status(args: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    try:
        # On Windows click would take any argument for a pattern of files, or for variables.
        return main.main(args, "dcreduce", standalone_mode=False, windows_expand_args=False) or 0
    except (click.Abort, KeyboardInterrupt):
        return 130
    except _Terminated as signalled:
        return 128 + int(signalled.args[0])
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "dcreduce"
        return _fail(f"{error.format_message()} See {command} --help.", 2)
    except Exception as error:
        if os.environ.get("DCREDUCE_DEBUG"):
            raise
        if isinstance(error, DcreduceError):
            return _fail(str(error), error.exit_code)
        if isinstance(error, MemoryError):
            return _fail("out of memory. A lower --memory makes dcreduce work in passes.", 1)
        if isinstance(error, OSError):
            return _fail(str(error), 1)
        return _fail(
            f"unexpected {type(error).__name__}: {error}. This is a bug in dcreduce; "
            "DCREDUCE_DEBUG=1 shows where.",
            1,
        )


def _fail(message: str, code: int) -> int:
    with suppress(OSError):
        click.echo(f"Error: {printable(message)}", err=True)
    return code


def run() -> None:
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
            signal.signal(getattr(signal, name), _terminate)
    # The libraries' many objects are no garbage, and it takes time to look through them.
    gc.set_threshold(50_000)
    code = status()
    gc.freeze()
    sys.exit(code)
