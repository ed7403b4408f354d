"""A balance sheet has a vintage for each day on which it was published or restated."""

import numpy as np
import pandas as pd

from risk_pipeline.inputs.ordering import combined, stable_order
from risk_pipeline.inputs.series.overlaps import Stack

_UNDATED = 0


def keep_each_vintage(stack: Stack) -> None:
    """Keep one row per firm, date and publication date. Among those, the later file wins."""
    rows = stack.rows
    if "published" in rows:
        published, source = pd.Series(rows["published"]), pd.Series(rows["source"])
        sheet = [rows["firm"], rows["day"]]
        # An undated row corrects every vintage in earlier files. Each file's first stays for now,
        # so that the replacement is checked and counted like any other.
        is_corrected = source < source.where(published.isna()).groupby(sheet).transform("max")
        is_further = source.groupby([*sheet, source]).cumcount() > 0
        number = published.mask(is_corrected).groupby(sheet).rank(method="dense")
        # The stack keeps contracts apart. A balance sheet has none, so its vintage stands in.
        rows["contract"] = number.fillna(_UNDATED).to_numpy(np.int32)
        stack.select(~(is_corrected & is_further).to_numpy())
        stack.select(stable_order(combined(rows["firm"], rows["day"], rows["contract"])))
    stack.let_later_files_win()
    if "published" in rows:
        # The same figures with a publication date are no restatement: they date the undated row.
        same = [rows[name][:-1] == rows[name][1:] for name in ("firm", "day", "value", "equity")]
        stack.select(~np.append(np.all(same, axis=0), False) | (rows["contract"] != _UNDATED))
