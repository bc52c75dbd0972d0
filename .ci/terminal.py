"""Uses the jasmc on the PATH in a terminal: steps through a model, and watches a sweep."""

import os
import pty
import select
import signal
import subprocess
import termios
from pathlib import Path

EXAMPLES = Path(__file__).resolve().parent.parent / "jani-examples"
PATIENCE_SECONDS = 60


class Session:
    """A call whose three streams are one terminal."""

    def __init__(self, *words: str) -> None:
        self.terminal, other_end = pty.openpty()
        termios.tcsetwinsize(other_end, (24, 100))
        self.process = subprocess.Popen(
            ["jasmc", *words],
            cwd=EXAMPLES,
            env={**os.environ, "TERM": "xterm"},
            stdin=other_end,
            stdout=other_end,
            stderr=other_end,
        )
        os.close(other_end)
        self.unread = b""

    def expect(self, text: str) -> None:
        while text.encode() not in self.unread:
            if not select.select([self.terminal], [], [], PATIENCE_SECONDS)[0]:
                self.process.kill()
                raise SystemExit(f"{text!r} never came after {self.unread[-500:]!r}")
            self.unread += os.read(self.terminal, 4096)
        self.unread = self.unread.split(text.encode(), 1)[1]

    def answer(self, keys: str) -> None:
        self.expect("\n> ")
        os.write(self.terminal, keys.encode())

    def expect_success(self) -> None:
        if code := self.process.wait(PATIENCE_SECONDS):
            raise SystemExit(f"the exit code is {code}")


def main() -> None:
    step = Session("step", "queue.jani", "-E", "C=2")
    step.answer("1\n")
    step.expect("State 1")
    step.answer("9\n")
    step.expect("there are only 2 transitions")
    step.answer("back\n")
    step.expect("State 0")
    step.answer("\x04")
    step.expect_success()

    sweep = Session("queue.jani", "-E", "C=3:4", "--props", "full_soon", "-N", "1e12")
    sweep.expect("C=3 (1 of 2): full_soon: ")
    sweep.expect("this will take about")
    sweep.process.send_signal(signal.SIGINT)
    sweep.expect("Summary")
    sweep.expect_success()


if __name__ == "__main__":
    main()
