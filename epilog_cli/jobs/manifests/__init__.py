"""Manifests list the recordings of a batch: as CSV, as NeMo's JSON lines, as Kaldi's wav.scp, or as a plain list."""

from epilog_cli.jobs.manifests.read import Manifest, read_manifest
from epilog_cli.jobs.manifests.rows import Row

__all__ = ["Manifest", "Row", "read_manifest"]
