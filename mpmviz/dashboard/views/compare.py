"""Two settings side by side, on one clock and one colour scale."""

import dataclasses

from mpmviz.dashboard.charts.errors import ErrorChart
from mpmviz.dashboard.charts.heatmap import Heatmaps
from mpmviz.dashboard.elements.boxes import column, row
from mpmviz.dashboard.elements.form import Form
from mpmviz.dashboard.state.session import Session
from mpmviz.dashboard.state.settings import RIVAL
from mpmviz.dashboard.view import View
from mpmviz.dashboard.views.fields import method_fields
from mpmviz.dashboard.views.readout import Readout

_ROLES = ("main", "rival")


class _Method(View):
    def __init__(self, session: Session, role: str) -> None:
        super().__init__(session)
        self._prefix = RIVAL if role == "rival" else ""
        self.layout = self._form = Form("row", session.edit, styles={"flex": "none"})

    def draw(self) -> None:
        settings, faults = self.session.settings, self.session.faults
        if self.is_new("settings", settings, dict(faults)):
            fields = method_fields(settings.rival if self._prefix else settings.knobs)
            self._form.offer(dataclasses.replace(field, key=self._prefix + field.key) for field in fields)
            self._form.show(settings.texts(), faults)


class Compare(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        heatmaps = Heatmaps(session, _ROLES).charts
        sides = [
            [_Method(session, role), Readout(session, role), heatmap, ErrorChart(session, role, other, "1.7 1 0")]
            for role, other, heatmap in zip(_ROLES, reversed(_ROLES), heatmaps, strict=True)
        ]
        self.parts = [part for side in sides for part in side]
        self.layout = row(
            *(column(*(part.layout for part in side), gap="6px") for side in sides), gap="clamp(20px, 3vw, 44px)"
        )
