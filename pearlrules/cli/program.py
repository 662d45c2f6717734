"""The entry point: finds the command, and turns errors into messages and exit statuses."""

import gc
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import cache

import click

from pearlrules.cli import progress_bar, screen, streams
from pearlrules.cli.commands import BY_JOB, OTHERS, QUESTIONS, WITHOUT_KB, command_named
from pearlrules.cli.standalone import standalone, with_examples
from pearlrules.cli.without_had import with_reason
from pearlrules.errors import Error, LimitExceeded
from pearlrules.model.names import suggestion
from pearlrules.system import notes
from pearlrules.system.files import reason_for

INTERRUPTED = 130
CLOSED_PIPE = 141


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*QUESTIONS, *OTHERS, *WITHOUT_KB]

    def format_help(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        formatter.write_usage("pearlrules", "COMMAND KB [ARGS]...")
        formatter.write_text(" ".join((self.help or "").split()))
        formatter.write_paragraph()
        for job, names in BY_JOB.items():
            formatter.write_text(f"{job}:")
            with formatter.indentation():
                formatter.write_dl([(f"{name:11}", command_named(name).get_short_help_str(64)) for name in names])
        formatter.write_text("`pearlrules COMMAND --help` has options and examples; --version the version.")
        formatter.write_text("Exit: 0 done, 1 check failed, 2 bad input, 3 impossible evidence, 4 too big.")

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in QUESTIONS:
            from pearlrules.cli.session import with_session

            return with_session(command_named(cmd_name))
        if cmd_name in OTHERS:
            return standalone(command_named(cmd_name))
        if cmd_name in WITHOUT_KB:
            return with_examples(command_named(cmd_name))
        if not ctx.resilient_parsing:
            ctx.fail(f"{cmd_name!r} is not a command{suggestion(cmd_name, self.list_commands(ctx))}")
        return None


@click.group("pearlrules", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="pearlrules", message="pearlrules %(version)s")
def program() -> None:
    """Exact Bayesian-network inference that shows its work. A KB is a network file, or a bundled example. Try:
    pearlrules why asia lung -e xray=yes -e smoke=no
    """


def run(arguments: Sequence[str]) -> int:
    try:
        with progress_bar.shown(), notes.heard_by(cache(screen.aside)):
            status = program.main(list(arguments), "pearlrules", standalone_mode=False)
        sys.stdout.flush()
        return status or 0
    except click.ClickException as error:
        return _failed(with_reason(error))
    except Error as error:
        return _failed(error)
    except MemoryError:
        return _failed(LimitExceeded("the machine ran out of memory; try a smaller --memory"))
    except (KeyboardInterrupt, click.Abort):
        return INTERRUPTED
    except BrokenPipeError:
        return CLOSED_PIPE
    except OSError as error:
        action = f"use {error.filename}" if error.filename else "write the output"
        return _failed(Error(f"cannot {action}: {reason_for(error)}"))
    except SystemExit as leaving:
        # click answers a closed pipe by leaving with status 1, and nothing else leaves so.
        if leaving.code == 1:
            return CLOSED_PIPE
        raise
    finally:
        streams.drain()


def _failed(error: click.ClickException | Error) -> int:
    """The status stands, whether or not the message can be written."""
    streams.drain()
    with suppress(OSError):
        if isinstance(error, Error):
            screen.complain(error)
        else:
            error.show()
    return error.exit_status if isinstance(error, Error) else error.exit_code


def _leave(number: int, _: object) -> None:
    """By an exception, so that workers are stopped and no half-written file stays behind."""
    sys.exit(128 + number)


def main() -> None:
    # Start-up makes many objects and no garbage, and at the end the system frees them all at once.
    gc.set_threshold(100_000)
    streams.prepare()
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), _leave)
    status = run(sys.argv[1:])
    gc.freeze()
    sys.exit(status)
