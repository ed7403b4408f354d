"""What the other stocks did on the day of an outlier."""

import numpy as np

# Dates over which a stock's closest peers are found, by how often their returns share its sign.
_PEER_DATES = 120
_MOST_PEERS = 5
# Chance alone gives about 0.1 over that many dates.
_LEAST_AGREEMENT = 0.25
_SHARE_OF_BEST_AGREEMENT = 0.75


class Peers:
    """The others in a grid of log returns (n_dates, n_assets), with NaN where there is none."""

    def __init__(self, moves: np.ndarray, column: int) -> None:
        self._moves, self._column = moves, column

    def typical_size(self, row: int) -> float:
        """The median size of the others' moves. A padded holiday's zeros do not count."""
        sizes = np.abs(np.delete(self._moves[row], self._column))
        sizes = sizes[sizes > 0]
        return float(np.median(sizes)) if len(sizes) else 0.0

    def closest_move(self, row: int) -> float:
        """The median move of the few stocks that have gone most closely with this one."""
        signs = np.nan_to_num(np.sign(self._moves[max(row - _PEER_DATES, 0) : row]))
        agreement = signs[:, self._column] @ signs / _PEER_DATES
        agreement[np.isnan(self._moves[row])] = agreement[self._column] = 0
        least = max(_LEAST_AGREEMENT, _SHARE_OF_BEST_AGREEMENT * agreement.max())
        # All tied peers count, so that the result does not depend on the order of the columns.
        least = max(least, np.sort(agreement)[-_MOST_PEERS:][0])
        closest = self._moves[row, agreement >= least]
        return float(np.median(closest)) if len(closest) else 0.0
