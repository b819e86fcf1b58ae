"""The bundled models that a project file can name."""

from mock_fem.standin.files import Layouts
from mock_fem.standin.layouts import dam, embankment, sheet_pile, vertical_cut

LAYOUTS: Layouts = {
    "vertical_cut": vertical_cut.layout,
    "sheet_pile": sheet_pile.layout,
    "embankment": embankment.layout,
    "dam": dam.layout,
}
