"""What the three buttons do, and the keys that stand for them and for the tabs."""

from mpmviz.dashboard.state.loading import use_text
from mpmviz.dashboard.state.session import Session
from mpmviz.dashboard.tabs import TABS


def perform(session: Session, command: str) -> None:
    view = session.settings.view
    if command.isdecimal():
        session.edit("view", dict(enumerate(TABS, 1)).get(int(command), view))
    elif command == "undo":
        session.undo()
    elif command == "reset":
        session.reset()
    elif command == "run" and session.playing:
        session.pause(on_the_page=True)
    elif command == "run" and view == "model" and session.draft is not None:
        use_text(session, session.draft, play=True)  # whoever types a model and presses Run means that model
    elif command in ("run", "step"):
        if not TABS[view].shows_run:
            session.edit("view", "watch")
        (session.play if command == "run" else session.step)()
