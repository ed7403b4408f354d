-- Credit books: positions, risk, parts and backtests. Losses are positive.

CREATE TABLE raw_credit_indices (
    week DATE NOT NULL,
    date DATE NOT NULL,
    ticker VARCHAR NOT NULL,
    spread_bp DOUBLE NOT NULL
);
COMMENT ON TABLE raw_credit_indices IS 'One row per day and series of indicators/ that a credit book holds, is hedged with, or takes as a proxy.';
COMMENT ON COLUMN raw_credit_indices.week IS 'Monday of the week.';
COMMENT ON COLUMN raw_credit_indices.date IS 'Date of the value.';
COMMENT ON COLUMN raw_credit_indices.ticker IS 'The series'' name.';
COMMENT ON COLUMN raw_credit_indices.spread_bp IS 'Its value, taken for a spread in basis points.';

CREATE TABLE credit_book_positions (
    week DATE NOT NULL,
    book VARCHAR NOT NULL,
    ticker VARCHAR NOT NULL,
    line INTEGER NOT NULL,
    kind VARCHAR NOT NULL,
    sector VARCHAR,
    currency VARCHAR,
    source VARCHAR,
    proxy VARCHAR,
    holdings_date DATE,
    years DOUBLE NOT NULL,
    notional DOUBLE,
    recovery DOUBLE NOT NULL,
    spread_bp DOUBLE,
    cs01 DOUBLE,
    jump_to_default DOUBLE,
    index_beta DOUBLE
);
COMMENT ON TABLE credit_book_positions IS 'One row per week, credit book and line that has not matured, with the spread that prices it.';
COMMENT ON COLUMN credit_book_positions.week IS 'Monday of the week.';
COMMENT ON COLUMN credit_book_positions.book IS 'The book; `credit_positions` for credit_positions.csv.';
COMMENT ON COLUMN credit_book_positions.ticker IS 'The firm or index.';
COMMENT ON COLUMN credit_book_positions.line IS 'The line''s number in its book, in order of ticker.';
COMMENT ON COLUMN credit_book_positions.kind IS '`name` or `index`.';
COMMENT ON COLUMN credit_book_positions.sector IS 'The firm''s sector, or the label of `credit.group_by`; NULL if none.';
COMMENT ON COLUMN credit_book_positions.currency IS 'The book''s currency, which every amount is in; NULL if the files name none.';
COMMENT ON COLUMN credit_book_positions.source IS 'Where spread_bp is from: this week''s last `quote`, the `last quote` of the 13 weeks before, a `proxy`, or the `sector`''s median. NULL if the line cannot be priced.';
COMMENT ON COLUMN credit_book_positions.proxy IS 'The firm or index whose moves fill the gaps in its own; `(all firms)` for their mean. NULL if the sector''s do.';
COMMENT ON COLUMN credit_book_positions.holdings_date IS 'Date of the holdings; NULL for credit_positions.csv.';
COMMENT ON COLUMN credit_book_positions.years IS 'Years from the week''s Friday to maturity.';
COMMENT ON COLUMN credit_book_positions.notional IS 'Positive for protection sold. NULL if only a CS01 is given and the line cannot be priced.';
COMMENT ON COLUMN credit_book_positions.recovery IS 'Recovery rate, as a fraction.';
COMMENT ON COLUMN credit_book_positions.spread_bp IS 'The spread, in basis points.';
COMMENT ON COLUMN credit_book_positions.cs01 IS 'Loss if the spread widens by one basis point.';
COMMENT ON COLUMN credit_book_positions.jump_to_default IS 'Loss if the firm defaults: notional times (1 − recovery). NULL for an index.';
COMMENT ON COLUMN credit_book_positions.index_beta IS 'For a line that an index prices: that index''s slope on the firms'' mean change in the last year, by which it follows a shock. Otherwise NULL.';

CREATE TABLE credit_book_risk (
    week DATE NOT NULL,
    book VARCHAR NOT NULL,
    currency VARCHAR,
    names INTEGER NOT NULL,
    gross_notional DOUBLE NOT NULL,
    cs01 DOUBLE,
    jump_to_default DOUBLE NOT NULL,
    value_at_risk DOUBLE,
    expected_shortfall DOUBLE,
    worst_week_loss DOUBLE,
    worst_week DATE,
    systemic DOUBLE,
    sectorial DOUBLE,
    idiosyncratic DOUBLE,
    hedge_instrument VARCHAR,
    hedge_notional DOUBLE,
    hedge_effectiveness DOUBLE,
    proxied_share DOUBLE NOT NULL,
    unpriced_share DOUBLE NOT NULL,
    caution VARCHAR
);
COMMENT ON TABLE credit_book_risk IS 'One row per week and credit book: its risk for the next week, the split of that risk, and its hedge. Defaults are outside the value at risk.';
COMMENT ON COLUMN credit_book_risk.week IS 'Monday of the week.';
COMMENT ON COLUMN credit_book_risk.book IS 'The book; `credit_positions` for credit_positions.csv.';
COMMENT ON COLUMN credit_book_risk.currency IS 'The currency of every amount; NULL if the files name none.';
COMMENT ON COLUMN credit_book_risk.names IS 'Firms and indices held.';
COMMENT ON COLUMN credit_book_risk.gross_notional IS 'Protection sold plus protection bought.';
COMMENT ON COLUMN credit_book_risk.cs01 IS 'Loss if every spread widens by one basis point. NULL if no position can be priced.';
COMMENT ON COLUMN credit_book_risk.jump_to_default IS 'The largest loss from one firm''s default; 0 if none would cost anything.';
COMMENT ON COLUMN credit_book_risk.value_at_risk IS 'Loss from spreads'' moves, close to close over the next week, that is passed with probability 1 − `credit_books.confidence`. NULL with too little history.';
COMMENT ON COLUMN credit_book_risk.expected_shortfall IS 'Mean loss beyond value_at_risk.';
COMMENT ON COLUMN credit_book_risk.worst_week_loss IS 'The largest loss that today''s positions make in a replay of any week of the history.';
COMMENT ON COLUMN credit_book_risk.worst_week IS 'Monday of that week.';
COMMENT ON COLUMN credit_book_risk.systemic IS 'Share of the book''s variance due to the global factor, as a fraction. NULL before any firm has a split.';
COMMENT ON COLUMN credit_book_risk.sectorial IS 'Share due to what peers have in common beyond that, as a fraction.';
COMMENT ON COLUMN credit_book_risk.idiosyncratic IS 'Share due to the names'' own moves, as a fraction.';
COMMENT ON COLUMN credit_book_risk.hedge_instrument IS 'The index, or `(all firms)` for a basket of equal notionals on every quoted firm.';
COMMENT ON COLUMN credit_book_risk.hedge_notional IS 'Five-year protection to buy on that instrument for the least variance; negative to sell.';
COMMENT ON COLUMN credit_book_risk.hedge_effectiveness IS 'Share of the variance of weekly losses that the earlier weeks'' hedges removed, each in the week after its fit. Near or below 0, hedging has not helped. NULL before 26 such weeks.';
COMMENT ON COLUMN credit_book_risk.proxied_share IS 'Share of gross_notional that is priced without a quote of its own in this week, as a fraction.';
COMMENT ON COLUMN credit_book_risk.unpriced_share IS 'Share of gross_notional that is in no figure but jump_to_default, as a fraction.';
COMMENT ON COLUMN credit_book_risk.caution IS 'What makes the figures doubtful; NULL if nothing does.';

CREATE TABLE credit_book_parts (
    week DATE NOT NULL,
    book VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    name VARCHAR NOT NULL,
    sector VARCHAR NOT NULL,
    source VARCHAR,
    notional DOUBLE,
    cs01 DOUBLE,
    jump_to_default DOUBLE,
    shortfall DOUBLE,
    share DOUBLE,
    effective_names DOUBLE,
    systemic DOUBLE,
    sectorial DOUBLE,
    diversifiable DOUBLE,
    advice VARCHAR
);
COMMENT ON TABLE credit_book_parts IS 'One row per week, credit book, and name or sector: its part of the book''s risk. Each kind adds up to the book.';
COMMENT ON COLUMN credit_book_parts.week IS 'Monday of the week.';
COMMENT ON COLUMN credit_book_parts.book IS 'The book; `credit_positions` for credit_positions.csv.';
COMMENT ON COLUMN credit_book_parts.kind IS '`name` or `sector`.';
COMMENT ON COLUMN credit_book_parts.name IS 'The ticker or the sector.';
COMMENT ON COLUMN credit_book_parts.sector IS 'Its sector; `(indices)` for index lines, and `(no sector)` for firms with none.';
COMMENT ON COLUMN credit_book_parts.source IS 'For a name: as in credit_book_positions.';
COMMENT ON COLUMN credit_book_parts.notional IS 'Net protection sold.';
COMMENT ON COLUMN credit_book_parts.cs01 IS 'Loss if its spreads widen by one basis point.';
COMMENT ON COLUMN credit_book_parts.jump_to_default IS 'Loss if the firm defaults, or every firm held in the sector. NULL for indices.';
COMMENT ON COLUMN credit_book_parts.shortfall IS 'Its part of the book''s expected shortfall, in money; negative for a hedge.';
COMMENT ON COLUMN credit_book_parts.share IS 'That part, as a fraction of the book''s.';
COMMENT ON COLUMN credit_book_parts.effective_names IS 'For a sector: how many equal positions would be as concentrated, by CS01 times spread.';
COMMENT ON COLUMN credit_book_parts.systemic IS 'For a sector: the systemic share of the variance of its positions alone, as a fraction.';
COMMENT ON COLUMN credit_book_parts.sectorial IS 'For a sector: their sectorial share, as a fraction.';
COMMENT ON COLUMN credit_book_parts.diversifiable IS 'For a sector: their idiosyncratic share, which spreading them over many more names would remove, as a fraction.';
COMMENT ON COLUMN credit_book_parts.advice IS 'For a sector: `limit each name` if over half is diversifiable, else `limit the sector`.';

CREATE TABLE credit_book_backtests (
    week DATE NOT NULL,
    book VARCHAR NOT NULL,
    realised_loss DOUBLE NOT NULL,
    value_at_risk DOUBLE NOT NULL,
    breach BOOLEAN NOT NULL,
    weeks INTEGER NOT NULL,
    breaches INTEGER NOT NULL,
    expected_breaches DOUBLE NOT NULL,
    p_value DOUBLE NOT NULL,
    failing BOOLEAN NOT NULL,
    verdict VARCHAR NOT NULL
);
COMMENT ON TABLE credit_book_backtests IS 'One row per week and credit book: the loss on last week''s positions against last week''s value at risk, and the record so far.';
COMMENT ON COLUMN credit_book_backtests.week IS 'Monday of the week.';
COMMENT ON COLUMN credit_book_backtests.book IS 'The book; `credit_positions` for credit_positions.csv.';
COMMENT ON COLUMN credit_book_backtests.realised_loss IS 'Loss from last week''s closes to this week''s. A name with no change of its own takes its proxy''s or sector''s.';
COMMENT ON COLUMN credit_book_backtests.value_at_risk IS 'The forecast of the week before.';
COMMENT ON COLUMN credit_book_backtests.breach IS 'The loss passed it.';
COMMENT ON COLUMN credit_book_backtests.weeks IS 'Weeks scored among the last `credit_books.history_weeks`.';
COMMENT ON COLUMN credit_book_backtests.breaches IS 'Breaches among them.';
COMMENT ON COLUMN credit_book_backtests.expected_breaches IS 'Breaches that a right forecast would have on average.';
COMMENT ON COLUMN credit_book_backtests.p_value IS 'Chance of so many breaches or more from a right forecast.';
COMMENT ON COLUMN credit_book_backtests.failing IS 'p_value is under 0.01.';
COMMENT ON COLUMN credit_book_backtests.verdict IS '`failing`, `watch` (p_value under 0.05), `passing` or `too early`, with the counts.';
