import re
from pathlib import Path

PAGE = Path(__file__).parents[3] / "docs" / "questions.md"


def test_the_examples_on_asking_questions_print_what_they_say(capsys):
    code = "\n".join(re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL))
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*\)  # (.*)", code) != []
