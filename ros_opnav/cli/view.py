"""What `opnav view` shows."""

import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from ros_opnav.cli.run import progress_bar
from ros_opnav.errors import InputError
from ros_opnav.view.viewer import load_rerun, open_viewer, require_display


def view_with_progress(path: Path, save: Path | None, overwrite: bool = False) -> None:
    if not path.exists():
        raise InputError(f"{path}: No such file or directory; give a run's folder or a bag")
    if save and (save.suffix != ".rrd" or save.is_dir()):
        raise InputError(f"--save {save}: must be a file whose name ends in .rrd")
    if save and not save.parent.is_dir():
        raise InputError(f"--save {save}: there is no folder {save.parent}")
    if save and save.exists() and not overwrite:
        raise InputError(f"--save {save}: it exists; choose another name, or give --overwrite")
    load_rerun()
    if not save:
        require_display()
    from ros_opnav.view.write import write_view

    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch) / "view.rrd"
        with progress_bar(None, "interrupted; nothing was written") as show:
            notes = write_view(path, file, lambda share: show(share, path.name))
        for note in notes:
            print(note)
        if save:
            shutil.copyfile(file, save)
            print(f"Saved {save} ({save.stat().st_size / 1e6:.1f} MB). Open it with rerun.")
            return
        print("Showing it in Rerun; close the window, or press Ctrl-C.", flush=True)
        with suppress(KeyboardInterrupt):
            open_viewer(file, Path(scratch))
