"""A part of a video. Its picture is copied from the key frame before it, and an edit list hides that run-in."""

from epilog_cli.audio import ffmpeg
from epilog_cli.audio.tracks import Track
from epilog_cli.system.errors import SettingsError

SOURCES = ("mov", "matroska")  # their clocks never jump, and they have an index
TARGETS = ("MP4", "MOV")  # they have edit lists
NEAR_SECONDS = 1  # a frame is looked for this far from the start


def check(track: Track, container: str) -> None:
    if not track.movie.found["format"]["format_name"].startswith(SOURCES):
        raise SettingsError("a part of this kind of video cannot be copied unchanged. Write it as .wav or .m4a.")
    if container not in TARGETS:
        raise SettingsError(f"{container} cannot begin between key frames. Write the part as .mp4, .mov or .wav.")


def on_a_frame(part: range, track: Track, *, rate: int, frames: int) -> range:
    """`part` of the track's `frames`, moved to begin with the nearest picture, as players show only whole ones."""
    pictures, zero = track.movie.streams("video"), min(track.start, track.origin)
    if not pictures or not part.start:
        return part
    time = zero + part.start / rate
    which = ["-select_streams", str(pictures[0]["index"]), "-read_intervals", f"{time:.6f}%{time + NEAR_SECONDS:.6f}"]
    try:
        packets = ffmpeg.probe(track.movie.path, *which, "-show_entries", "packet=pts_time").get("packets", [])
    except ffmpeg.Failure:
        return part
    starts = (int((float(packet["pts_time"]) - zero) * rate + 0.01) for packet in packets if "pts_time" in packet)
    near = [start for start in starts if 0 <= start < frames and abs(start - part.start) < NEAR_SECONDS * rate]
    start = min(near, key=lambda start: abs(start - part.start), default=part.start)
    return range(start, frames if part.stop == frames else min(start + len(part), frames))


def without_run_in(stream: ffmpeg.Probe, encoder: str, at: int) -> list[str]:
    """The options for the output's stream `at`, if it is one whose run-in no edit list would hide."""
    if ffmpeg.kind_of(stream) == "audio":
        return [] if encoder == "copy" else [f"-filter:{at}", "atrim=start=0"]
    return [] if ffmpeg.kind_of(stream) == "video" else [f"-copypriorss:{at}", "0"]
