"""Files that we name inside a user's folder. None replaces a file that is there."""

import sys
from itertools import count
from pathlib import Path

from ros_opnav.errors import InputError


class OutputFolder:
    def __init__(self, flag: str, folder: Path) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{flag} {folder}: {error.strerror}") from None
        self._flag, self._folder = flag, folder

    def write(self, stem: str, suffix: str, content: bytes) -> Path:
        """If the name is taken, it adds the first number that is free, and says so."""
        usual = path = self._folder / f"{stem}{suffix}"
        numbers = count(2)
        while True:
            try:
                with path.open("xb") as file:
                    file.write(content)
                break
            except FileExistsError:
                path = self._folder / f"{stem}_{next(numbers)}{suffix}"
            except OSError as error:
                raise InputError(f"{self._flag} {path}: {error.strerror}") from None
        if path != usual:
            print(f"opnav: {usual} exists already, so this one is {path}", file=sys.stderr)
        return path
