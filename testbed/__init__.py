"""What the tests and the benchmarks both use. It is not part of the installed package."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# Real and published data belongs to others, so it lives beside the checkout.
SHARED = ROOT.parent / "shared"
