"""MP3 files that do not state their length.

libsndfile guesses one from the first frame's bit rate and stops there, which can lose most of a variable-rate file.
From a pipe it cannot guess, and reads to the end.
"""

import os
import shutil
import threading
from contextlib import suppress
from typing import BinaryIO

import soundfile


def lacks_length(file: BinaryIO) -> bool:
    """Whether `file` is an MP3 with no Xing or Info header in its first frame."""
    file.seek(_first_frame(file))
    frame = file.read(48)
    layer_3 = len(frame) == 48 and frame[0] == 0xFF and frame[1] & 0xE6 == 0xE2
    return layer_3 and b"Xing" not in frame and b"Info" not in frame


def open_piped(file: BinaryIO) -> soundfile.SoundFile:
    """The MP3 in `file`, to be read once from start to end."""
    file.seek(_first_frame(file))
    near, far = os.pipe()
    threading.Thread(target=_feed, args=(file, far), daemon=True).start()
    return soundfile.SoundFile(near)


def _first_frame(file: BinaryIO) -> int:
    """The position after any ID3 tags, whose sizes are written in four bytes of seven bits."""
    start = file.seek(0)
    while (head := file.read(10)).startswith(b"ID3"):
        start = file.seek(start + 10 + sum(byte << 7 * place for place, byte in enumerate(reversed(head[6:]))))
    return start


def _feed(file: BinaryIO, descriptor: int) -> None:
    with suppress(OSError, ValueError), os.fdopen(descriptor, "wb") as pipe:  # the reader may close both early
        shutil.copyfileobj(file, pipe)
