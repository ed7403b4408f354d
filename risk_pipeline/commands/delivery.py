"""`risk-pipeline test-message`."""

import sys
from pathlib import Path

from risk_pipeline.core.errors import InputError
from risk_pipeline.delivery import send_tests
from risk_pipeline.engine.loading import load_context


def send_test_message(folder: Path, output: Path | None) -> int:
    """The exit status."""
    receipts = send_tests(load_context(folder, output))
    if not receipts:
        raise InputError(
            f"{folder} has no recipients. Add [[emails]] or [[webhooks]] to risk.toml."
        )
    for receipt in receipts:
        print(receipt, file=sys.stderr if receipt.problem else sys.stdout)
    return int(any(receipt.problem for receipt in receipts))
