"""Which weeks keep the matrices that grow with the square of the number of assets."""

from datetime import date, timedelta

from ..settings import NetworkSettings


def keeps_matrices(week: date, latest: date, settings: NetworkSettings) -> bool:
    """Weeks are Mondays. A month's end is the week that holds its last weekday."""
    is_recent = latest - week < timedelta(weeks=settings.recent_weeks)
    ends_a_month = week.month != (week + timedelta(weeks=1)).month
    return (
        settings.keep_matrices == "all"
        or is_recent
        or (settings.keep_matrices == "month_ends" and ends_a_month)
    )
