"""The slider for how long a whole run takes."""

from mpmviz.dashboard.elements.form import Field, Form, Option
from mpmviz.dashboard.state.session import Session
from mpmviz.dashboard.state.settings import PACES
from mpmviz.dashboard.view import View

PACE = Field(
    "pace", "slider", "pace", "The least time that a whole run takes. At the far right: as fast as possible.",
    options=[Option(name, f"{name} s" if seconds else "fastest") for name, seconds in PACES.items()],
)  # fmt: skip


class Pace(View):
    """For a layout without the header, whose menu holds it otherwise."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.layout = self._form = Form("row", session.edit, [PACE], styles={"flex": "none", "padding": "0 16px"})

    def draw(self) -> None:
        self._form.fill({PACE.key: self.session.settings.pace})
