"""Starts the stand-in with PLAXIS's own flags."""

import argparse
import os
import sys
import time
from pathlib import Path
from typing import get_args

from mock_fem.standin.behaviour import ALWAYS, TRAPS, Behaviour, WrongPassword


def main() -> None:
    flags = _parser().parse_args()
    behaviour = Behaviour(
        is_3d=flags.product == "3D",
        legacy=flags.names == "V21",
        traps=frozenset(flags.trap),
        error_code=flags.error_code,
        after=flags.after,
        wrong_password=flags.wrong_password,
        recovery_file=flags.recovery_file,
    )
    if "no-licence" in behaviour.traps:
        sys.exit("No valid licence was found")
    if "quits-at-start" in behaviour.traps:
        return
    while _shows_a_dialog(behaviour):
        time.sleep(0.2)

    # Before numpy loads. The model's matrices are small, so threads would only get in the way.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    from mock_fem.standin.input_program import InputProgram
    from mock_fem.standin.layouts import LAYOUTS

    try:
        program = InputProgram(LAYOUTS, behaviour, flags.AppServerPort, flags.AppServerPassword)
    except ImportError:
        sys.exit("A password needs the client: pip install plxscripting")
    except ValueError:
        sys.exit("The password must have 4 to 56 bytes")
    except (OSError, OverflowError) as error:
        sys.exit(f"Cannot listen on port {flags.AppServerPort}: {error}")
    print(f"Listening on port {program.server.port}", flush=True)
    try:
        # In short waits, because on Windows an endless one ignores Ctrl-C.
        while not program.server.stopped.wait(0.2):
            pass
        while program.output and not program.output.server.stopped.wait(0.2):
            pass
    except KeyboardInterrupt:
        sys.exit(130)


def _shows_a_dialog(behaviour: Behaviour) -> bool:
    offers_recovery = behaviour.recovery_file is not None and behaviour.recovery_file.exists()
    return offers_recovery or "disclaimer" in behaviour.traps


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m mock_fem.standin",
        description="A stand-in for PLAXIS Input that computes with Coupler's bundled models.",
        epilog="traps:\n" + "\n".join(f"  {name:19}{what}" for name, what in TRAPS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("--AppServerPort", type=int, default=10000, metavar="N", help="0 picks a free port")
    add("--AppServerPassword", default="", metavar="P", help="none means no encryption")
    add("--product", choices=("2D", "3D"), default="2D")
    add("--names", choices=("V21", "V22"), default="V22", help="the generation of property names")
    traps = [*TRAPS, *ALWAYS]
    add("--trap", choices=traps, action="append", default=[], metavar="NAME", help="see below")
    add("--error-code", type=int, metavar="N", help="the last phase fails with this code")
    add("--after", type=int, default=0, metavar="N", help="calculations that go well first")
    add("--wrong-password", choices=get_args(WrongPassword), default="plain", help="the reply")
    add("--recovery-file", type=Path, metavar="F", help="wait at start-up while a kill has left it")
    return parser


if __name__ == "__main__":
    main()
