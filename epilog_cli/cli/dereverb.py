"""`epilog dereverb`: its options. `cli/request.py` carries them out."""

from pathlib import Path
from typing import Any

import click

from epilog_cli.audio.formats import BITS
from epilog_cli.settings.schema import DOMAINS, TRANSFORMS
from epilog_cli.system.files import STREAM

METHOD = (
    "domain",
    "transform",
    "iterations",
    "lambda_",
    "rho",
    "alpha",
    "gamma",
    "epsilon",
    "snr",
    "channels",
    "mix",
    "trust",
    "denoise",
    "model",
)

EXAMPLES = """\b
Examples:
  epilog dereverb talk.wav --rir room.wav
  epilog dereverb talk.m4a -o dry.flac --mix 0.8
  epilog dereverb interview.mov -o dry.mov
  epilog dereverb takes/ --rir room.wav --out-dir clean/ --skip-existing
  epilog dereverb --manifest corpus.csv --jobs 8 --json > results.jsonl
  cat talk.wav | epilog dereverb - --rir room.wav -o - > dry.wav
"""


class FileName(click.ParamType):
    """A path that is checked later, with messages of our own. Where it may be a `stream`, "-" is one and "./-" not."""

    name = "file"

    def __init__(self, *, stream: bool = False) -> None:
        self._stream = stream

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Path:
        if value == "" or (value == "-" and not self._stream):
            self.fail(f"{value!r} is not a file name.", param, ctx)
        return Path(value).absolute() if Path(value) == STREAM and value != "-" else Path(value)


class Numbers(click.ParamType):
    """Numbers from 1 with commas between them."""

    name = "numbers"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> tuple[int, ...]:
        return tuple(COUNT.convert(number, param, ctx) for number in value.split(","))


FILE, FILE_OR_STREAM, COUNT = FileName(), FileName(stream=True), click.IntRange(min=1)


@click.command(epilog=EXAMPLES, no_args_is_help=True)
@click.argument("inputs", metavar="INPUT...", nargs=-1, type=FILE_OR_STREAM)
@click.option(
    "--rir", type=FILE_OR_STREAM, multiple=True, help="The room's impulse response; repeat it, or name a folder."
)
@click.option("--trust", type=click.Choice(("auto", "full")), help="full uses the RIR everywhere, unchecked.")
@click.option("--denoise", type=float, metavar="DB", help="How far noise may fall. 0 keeps the room tone.")
@click.option("--no-model", "model", flag_value=False, default=None, help="Use no trained weights.")
@click.option("--track", type=COUNT, metavar="N", help="A video's audio track, from 1. Default: the one it plays.")
@click.option("-o", "--output", type=FILE_OR_STREAM, help="Where to write; the extension picks the format.")
@click.option("--out-dir", type=FILE, metavar="DIR", help="Write here. A file keeps its name, a folder its tree.")
@click.option("--force", is_flag=True, help="Replace existing outputs. An input is never replaced.")
@click.option("--skip-existing", is_flag=True, help="Resume: leave out inputs whose output exists.")
@click.option("--preset", metavar="NAME", help="default, fast, best or another that `epilog presets` lists.")
@click.option("--config", type=FILE, help="A TOML file of settings. It overrides the preset, and flags override it.")
@click.option("--domain", type=click.Choice(DOMAINS), help="What the prior is applied to.")
@click.option("--transform", type=click.Choice(TRANSFORMS), help="The prior's transform along frequency.")
@click.option("--iterations", type=int, metavar="N", help="Run this many iterations per block, with no early stop.")
@click.option("--lambda", "lambda_", type=float, metavar="X", help="The weight of the prior.")
@click.option("--rho", type=float, metavar="X", help="ADMM's penalty parameter.")
@click.option("--alpha", type=float, metavar="X", help="Scales the link between a magnitude and its stand-in, sigma.")
@click.option("--gamma", type=float, metavar="X", help="The weight of sparsity in sigma, against that link.")
@click.option("--epsilon", type=float, metavar="X", help="The floor of power under the logarithm.")
@click.option("--snr", type=float, metavar="DB", help="How far the noise is below the speech. Default: measured.")
@click.option(
    "--channels", type=click.Choice(("auto", "joint", "each")), help="Solve several microphones as one, or each."
)
@click.option(
    "--rir-channel", type=Numbers(), metavar="N,M", help="The RIR's channel for all, or one for each channel."
)
@click.option("--rir-measurement", type=COUNT, metavar="N", help="Use this measurement of a SOFA file.")
@click.option("--mix", type=float, metavar="0..1", help="1 (default) is the restored speech alone, 0 the input.")
@click.option(
    "--subtype",
    type=click.Choice(tuple(BITS), case_sensitive=False),
    metavar="PCM_16|PCM_24|FLOAT|...",
    help="The output's sample format. Default: the input's.",
)
@click.option("--log", type=FILE, help="Where to write the CSV log. Default: beside the output.")
@click.option("--no-log", is_flag=True, help="Write no log.")
@click.option("--plot", type=FILE, help="Draw spectrograms and the solver's progress: .png, .svg or .pdf.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object per input to stdout.")
@click.option("-q", "--quiet", is_flag=True, help="Print only warnings and errors.")
@click.option("--manifest", type=FILE, help="A CSV with the columns input, rir and optionally output.")
@click.option("-j", "--jobs", type=COUNT, metavar="N", help="Cores to use. Default: up to 2 for a file, 4 for a batch.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster, which must see the same files.")
@click.pass_context
def dereverb(ctx: click.Context, preset: str | None, **given: Any) -> None:
    """Restore reverberant speech.

    INPUT is an audio or video file, a folder, or - for stdin. talk.wav gives talk.dereverb.wav and the log
    talk.dereverb.csv beside it; `-o -` writes to stdout. Put -- before a name that begins with a dash.
    """
    from epilog_cli.cli.request import Request
    from epilog_cli.settings.presets import load_settings

    method = {name: given.pop(name) for name in METHOD}
    request = Request(**given)
    request.check()
    ctx.exit(request.run(load_settings(preset, request.config, **method)))
