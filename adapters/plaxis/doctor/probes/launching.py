"""The assumptions about starting Input, which a running Input cannot test."""

from contextlib import closing

from adapters.errors import RunEnded, SetupError
from adapters.plaxis.doctor.checklist import Differs
from adapters.plaxis.doctor.clinic import Clinic, read
from adapters.plaxis.doctor.probes.registry import LAUNCHING, probe


@probe(LAUNCHING, "Two Inputs can work side by side")
def _side_by_side(clinic: Clinic) -> str:
    with clinic.opened("set Block.cRef 11") as first, closing(clinic.new_session()) as other:
        try:
            with other.discreet(), other.project() as second:
                second.line("set Block.cRef 12")
        except (RunEnded, SetupError) as error:
            raise Differs(f"Leave instances at 1. The second says: {error}") from None
        first.line("gotostages")  # after a command the client asks again
        if read(first, "Block.cRef") != 11:
            raise Differs("Leave instances at 1: they share their project.")
    return "Whether both may calculate is a matter of your licence."


@probe(LAUNCHING, "Input starts again after it was stopped, with no dialog")
def _restart(clinic: Clinic) -> None:
    clinic.session.stop_input()
    with clinic.opened():
        pass
