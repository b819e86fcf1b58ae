"""Each of the adapter's assumptions about PLAXIS, tried on a fresh copy of the block."""

# Importing these modules fills the three groups.
from adapters.plaxis.doctor.probes import calculating, editing, launching
from adapters.plaxis.doctor.probes.registry import CALCULATING, EDITING, LAUNCHING

__all__ = ["CALCULATING", "EDITING", "LAUNCHING", "calculating", "editing", "launching"]
