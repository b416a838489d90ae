"""Charts that exist only while they are shown, and the toggles that ask for them."""

from collections.abc import Sequence

from mpmviz.dashboard.elements.boxes import column
from mpmviz.dashboard.elements.form import Field, Form
from mpmviz.dashboard.state.session import Session
from mpmviz.dashboard.view import MakeView, View
from solver_core import as_text


class OptionalCharts(View):
    """A column of `fixed` views, and under them the charts that a subclass wants now."""

    def __init__(self, session: Session, fixed: list[View], flex: str = "1 1 0") -> None:
        super().__init__(session)
        self.parts = self._fixed = fixed
        self.charts: dict[MakeView, View] = {}
        self.layout = self._box = column(*(part.layout for part in fixed), flex=flex, gap="4px")

    def wanted(self) -> list[MakeView]:
        raise NotImplementedError

    def draw(self) -> None:
        if changed := (wanted := self.wanted()) != list(self.charts):
            self.charts = {kind: self.charts.get(kind) or kind(self.session) for kind in wanted}
            self.parts = [*self._fixed, *self.charts.values()]
        super().draw()
        if changed:
            self._box.objects = [part.layout for part in self.parts]


class Toggles(View):
    def __init__(self, session: Session, fields: Sequence[Field] = ()) -> None:
        super().__init__(session)
        self.fields = fields
        self.layout = self._form = Form("row", self._toggle, styles={"flex": "none"})

    @property
    def open(self) -> list[str]:
        return [field.key for field in self.fields if field.key in self.session.open_charts]

    def draw(self) -> None:
        if self.is_new("fields", self.fields):
            self._form.offer(self.fields)
        self._form.fill({field.key: as_text(field.key in self.open) for field in self.fields})

    def _toggle(self, key: str, text: str) -> None:
        (self.session.open_charts.add if text == "on" else self.session.open_charts.discard)(key)
        self.session.announce()
