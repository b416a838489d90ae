"""The program that translates Antimony to SBML. It runs as a child process, and imports nothing of mpmviz.

The antimony library is not thread-safe, cannot be interrupted and can crash. In a process of its own, none of that
reaches the caller. Usage: python process.py FOLDER_THAT_HOLDS_ANTIMONY < text > answer.json
"""

import json
import sys


def translate(text: str) -> dict[str, str]:
    import antimony

    if antimony.loadAntimonyString(text) >= 0:
        name = antimony.getMainModuleName()
        if sbml := antimony.getSBMLString(name):
            return {"name": name, "sbml": sbml}
    try:
        return {"error": antimony.getLastError() or ""}
    except UnicodeDecodeError as error:
        return {"error": error.object.decode(errors="replace")}


if __name__ == "__main__":
    sys.path.append(sys.argv[1])
    answer = translate(sys.stdin.buffer.read().decode())
    print("\n" + json.dumps(answer))  # on a line of its own, since the library may print too
