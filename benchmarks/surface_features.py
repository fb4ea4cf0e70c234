"""Whether the features of real depth frames are found again when the frame is changed."""

from depth_frames import CHANGES, FOLDER, repeats

FRAMES = {
    "cat, depth and colour": ("cat", True),
    "cat, depth alone": ("cat", False),
    "bottle, depth alone": ("bottle", False),
}


def measure() -> list[list[str]]:
    rows = [["found again", *CHANGES]]
    for label, frame in FRAMES.items() if FOLDER.is_dir() else ():
        counts = (repeats(*frame, *change) for change in CHANGES.values())
        rows.append([label, *(f"{len(found)} of {count}" for count, found in counts)])
    return rows
