"""How long a request beyond each limit takes to be refused, with 4 GB of memory."""

import sys
import tempfile
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from test_limits import ask


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        answers = ask(Path(folder))
    for request, answer, seconds in sorted(answers, key=lambda each: -each[2]):
        print(f"{seconds:5.2f} s  {request[:70]}\n         {answer[:150]}")


if __name__ == "__main__":
    main()
