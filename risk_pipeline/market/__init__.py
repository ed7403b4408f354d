"""The market that the measures share: its firms, trading days and screened returns."""
