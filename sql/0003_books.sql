-- The books of holdings/: their values, forecasts, backtests, parts, changes and scenarios.

CREATE TABLE book_values (
    week DATE NOT NULL,
    date DATE NOT NULL,
    book VARCHAR NOT NULL,
    currency VARCHAR,
    net_asset_value DOUBLE NOT NULL,
    gross_exposure DOUBLE NOT NULL,
    net_exposure DOUBLE NOT NULL,
    profit DOUBLE,
    holdings_date DATE NOT NULL,
    in_money BOOLEAN NOT NULL,
    caution VARCHAR
);
COMMENT ON TABLE book_values IS 'One row per book and trading day: what its last holdings are worth at the close.';
COMMENT ON COLUMN book_values.week IS 'Monday of the week.';
COMMENT ON COLUMN book_values.date IS 'A day on which most of its stocks traded.';
COMMENT ON COLUMN book_values.book IS 'The book, as holdings/ names it.';
COMMENT ON COLUMN book_values.currency IS 'The base currency of the amounts; NULL if no file or setting names one, or the book is in weights.';
COMMENT ON COLUMN book_values.net_asset_value IS 'All positions and cash, in the base currency.';
COMMENT ON COLUMN book_values.gross_exposure IS 'Longs plus shorts, without cash, in the base currency.';
COMMENT ON COLUMN book_values.net_exposure IS 'Longs less shorts, without cash, in the base currency.';
COMMENT ON COLUMN book_values.profit IS 'What the previous trading day''s positions made by this close, in the base currency. It holds no trades or flows. NULL on the book''s first day.';
COMMENT ON COLUMN book_values.holdings_date IS 'The date of the holdings that stand on this day.';
COMMENT ON COLUMN book_values.in_money IS 'False for a book given in weights, which is taken to be worth 100 on holdings_date.';
COMMENT ON COLUMN book_values.caution IS 'What makes the value doubtful or approximate, in words; else NULL.';

CREATE TABLE book_forecasts (
    week DATE NOT NULL,
    date DATE NOT NULL,
    book VARCHAR NOT NULL,
    horizon_days INTEGER NOT NULL,
    volatility DOUBLE NOT NULL,
    value_at_risk DOUBLE NOT NULL,
    expected_shortfall DOUBLE NOT NULL,
    shortfall_threshold DOUBLE NOT NULL,
    value_at_risk_amount DOUBLE,
    expected_shortfall_amount DOUBLE,
    currency VARCHAR,
    benchmark_value_at_risk DOUBLE,
    relative_value_at_risk DOUBLE,
    tracking_error DOUBLE,
    weight_covered DOUBLE NOT NULL,
    history_days INTEGER NOT NULL,
    flagged BOOLEAN NOT NULL,
    caution VARCHAR
);
COMMENT ON TABLE book_forecasts IS 'One row per book, trading day and horizon: its risk in the base currency over the days that follow, forecast at that day''s close.';
COMMENT ON COLUMN book_forecasts.week IS 'Monday of the week.';
COMMENT ON COLUMN book_forecasts.date IS 'The trading day at whose close the forecast is made.';
COMMENT ON COLUMN book_forecasts.book IS 'The book, as holdings/ names it.';
COMMENT ON COLUMN book_forecasts.horizon_days IS 'Trading days ahead: 1, 10 or 20.';
COMMENT ON COLUMN book_forecasts.volatility IS 'Standard deviation of the return over the horizon, per 100 of net asset value.';
COMMENT ON COLUMN book_forecasts.value_at_risk IS 'The loss that is passed with probability 1 − `forecasts.confidence` (1%), per 100 of net asset value.';
COMMENT ON COLUMN book_forecasts.expected_shortfall IS 'Mean loss in the worst 1 − `forecasts.shortfall_confidence` (2.5%) of cases, per 100 of net asset value.';
COMMENT ON COLUMN book_forecasts.shortfall_threshold IS 'The loss beyond which the shortfall is the mean, per 100 of net asset value.';
COMMENT ON COLUMN book_forecasts.value_at_risk_amount IS 'The value at risk in the base currency; NULL for a book in weights.';
COMMENT ON COLUMN book_forecasts.expected_shortfall_amount IS 'The shortfall in the base currency; NULL for a book in weights.';
COMMENT ON COLUMN book_forecasts.currency IS 'The currency of the amounts; NULL if unknown.';
COMMENT ON COLUMN book_forecasts.benchmark_value_at_risk IS 'The benchmark''s value at risk in this book''s currency, per 100; NULL without a benchmark.';
COMMENT ON COLUMN book_forecasts.relative_value_at_risk IS 'value_at_risk over benchmark_value_at_risk, as a ratio.';
COMMENT ON COLUMN book_forecasts.tracking_error IS 'Standard deviation of the book''s return less the benchmark''s over the horizon, per 100 of net asset value. It is not annualised.';
COMMENT ON COLUMN book_forecasts.weight_covered IS 'Fraction of the gross exposure that is in stocks with recent returns. The rest bears only its currency''s risk; `book_contributions.note` names it.';
COMMENT ON COLUMN book_forecasts.history_days IS 'Trading days of returns behind the forecast.';
COMMENT ON COLUMN book_forecasts.flagged IS 'Whether `caution` has anything to say.';
COMMENT ON COLUMN book_forecasts.caution IS 'What makes the forecast doubtful, such as old holdings, low coverage, prices that have stopped, or an unconfirmed or replaced return; else NULL.';

CREATE TABLE book_backtests (
    week DATE NOT NULL,
    date DATE NOT NULL,
    book VARCHAR NOT NULL,
    horizon_days INTEGER NOT NULL,
    forecast_date DATE NOT NULL,
    realised_loss DOUBLE NOT NULL,
    value_at_risk DOUBLE NOT NULL,
    expected_shortfall DOUBLE NOT NULL,
    breach BOOLEAN NOT NULL,
    flagged BOOLEAN NOT NULL,
    days INTEGER NOT NULL,
    breaches INTEGER NOT NULL,
    expected_breaches DOUBLE NOT NULL,
    traffic_light VARCHAR,
    kupiec_p DOUBLE NOT NULL,
    christoffersen_p DOUBLE,
    conditional_coverage_p DOUBLE,
    shortfall_z DOUBLE NOT NULL,
    shortfall_p DOUBLE NOT NULL,
    long_days INTEGER NOT NULL,
    long_breaches INTEGER NOT NULL,
    long_kupiec_p DOUBLE NOT NULL,
    failing BOOLEAN NOT NULL,
    verdict VARCHAR NOT NULL
);
COMMENT ON TABLE book_backtests IS 'One row per book, trading day and horizon: the loss just realised against its forecast, and the tests of the forecasts so far.';
COMMENT ON COLUMN book_backtests.week IS 'Monday of the week.';
COMMENT ON COLUMN book_backtests.date IS 'The trading day on which the horizon ended, so that the loss became known.';
COMMENT ON COLUMN book_backtests.book IS 'The book, as holdings/ names it.';
COMMENT ON COLUMN book_backtests.horizon_days IS 'Trading days that the forecast looked ahead.';
COMMENT ON COLUMN book_backtests.forecast_date IS 'The day of the forecast: its `date` in book_forecasts.';
COMMENT ON COLUMN book_backtests.realised_loss IS 'What the positions of forecast_date lost by `date`, left untraded, per 100 of that day''s net asset value; negative for a gain.';
COMMENT ON COLUMN book_backtests.value_at_risk IS 'The value at risk forecast for it, per 100 of net asset value.';
COMMENT ON COLUMN book_backtests.expected_shortfall IS 'The expected shortfall forecast for it, per 100 of net asset value.';
COMMENT ON COLUMN book_backtests.breach IS 'Whether the loss passed the value at risk: an overshooting.';
COMMENT ON COLUMN book_backtests.flagged IS 'Whether doubtful prices come to over a tenth of the value at risk.';
COMMENT ON COLUMN book_backtests.days IS 'Outcomes tested: the last `forecasts.backtest_days` (250), or fewer near the start.';
COMMENT ON COLUMN book_backtests.breaches IS 'Number of breaches among them.';
COMMENT ON COLUMN book_backtests.expected_breaches IS 'Number of breaches that right forecasts would have on average.';
COMMENT ON COLUMN book_backtests.traffic_light IS 'Basel''s zone, for one day only: green (to 4 breaches of 99% in 250 days), yellow, or red (from 10). NULL in place of green until the window is full.';
COMMENT ON COLUMN book_backtests.kupiec_p IS 'p-value of Kupiec''s test that breaches are neither too many nor too few. Overlapping outcomes count as 1 / horizon_days each.';
COMMENT ON COLUMN book_backtests.christoffersen_p IS 'p-value of Christoffersen''s test that a breach does not depend on one the day before. NULL beyond one day, where outcomes overlap.';
COMMENT ON COLUMN book_backtests.conditional_coverage_p IS 'p-value of Christoffersen''s joint test of the number and the independence of breaches. NULL beyond one day.';
COMMENT ON COLUMN book_backtests.shortfall_z IS 'Acerbi and Székely''s Z₂, without unit: 0 on average if the shortfall is right, −1 if tail losses sum to twice what was forecast.';
COMMENT ON COLUMN book_backtests.shortfall_p IS 'Approximate probability of so low a shortfall_z if the forecasts are right.';
COMMENT ON COLUMN book_backtests.long_days IS 'Outcomes in the long test: up to four times `forecasts.backtest_days`.';
COMMENT ON COLUMN book_backtests.long_breaches IS 'Number of breaches among them.';
COMMENT ON COLUMN book_backtests.long_kupiec_p IS 'p-value of Kupiec''s test on them, which can tell a small lasting bias.';
COMMENT ON COLUMN book_backtests.failing IS 'Whether the light is red or a test rejects at `forecasts.failing_p_value` (0.1%), a level strict enough for several tests repeated daily.';
COMMENT ON COLUMN book_backtests.verdict IS 'In words: `passing`, `watch`, `failing` or `too early`, then a colon and why.';

CREATE TABLE book_contributions (
    week DATE NOT NULL,
    date DATE NOT NULL,
    book VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    name VARCHAR NOT NULL,
    weight DOUBLE,
    contribution DOUBLE,
    share DOUBLE,
    contribution_amount DOUBLE,
    exchange_rate_contribution DOUBLE,
    benchmark_weight DOUBLE,
    active_contribution DOUBLE,
    note VARCHAR
);
COMMENT ON TABLE book_contributions IS 'One row per book, week and holding, sector, country or currency: its part of the one-day shortfall and tracking error. Each kind adds up to the whole.';
COMMENT ON COLUMN book_contributions.week IS 'Monday of the week.';
COMMENT ON COLUMN book_contributions.date IS 'The book''s last trading day of the week.';
COMMENT ON COLUMN book_contributions.book IS 'The book, as holdings/ names it.';
COMMENT ON COLUMN book_contributions.kind IS '`holding`, `sector`, `country` or `currency`.';
COMMENT ON COLUMN book_contributions.name IS 'The ticker, sector, country or currency. Cash is the holding `Cash EUR` or the like, in the sector and country `Cash`.';
COMMENT ON COLUMN book_contributions.weight IS 'Its net position, per 100 of net asset value; NULL if its size is unknown.';
COMMENT ON COLUMN book_contributions.contribution IS 'Its part of the one-day expected shortfall, per 100 of net asset value; negative for a hedge. A currency''s is that of all the positions in it.';
COMMENT ON COLUMN book_contributions.share IS 'That part as a fraction; NULL for a book with no risk.';
COMMENT ON COLUMN book_contributions.contribution_amount IS 'The contribution in the base currency; NULL for a book in weights.';
COMMENT ON COLUMN book_contributions.exchange_rate_contribution IS 'How much of the contribution comes from exchange rates, per 100 of net asset value.';
COMMENT ON COLUMN book_contributions.benchmark_weight IS 'Its weight in the benchmark, per 100; NULL unless the benchmark is a book.';
COMMENT ON COLUMN book_contributions.active_contribution IS 'Its part of the one-day tracking error, per 100 of net asset value; NULL without a benchmark.';
COMMENT ON COLUMN book_contributions.note IS 'For a holding that is not covered, why.';

CREATE TABLE book_changes (
    week DATE NOT NULL,
    date DATE NOT NULL,
    book VARCHAR NOT NULL,
    figure VARCHAR NOT NULL,
    previous DOUBLE NOT NULL,
    value DOUBLE NOT NULL,
    market_moves DOUBLE NOT NULL,
    trades DOUBLE NOT NULL
);
COMMENT ON TABLE book_changes IS 'One row per book, week and figure: why it moved since the week before. previous + market_moves + trades = value. The view `headline_changes` adds corrections.';
COMMENT ON COLUMN book_changes.week IS 'Monday of the week.';
COMMENT ON COLUMN book_changes.date IS 'The book''s last trading day of the week.';
COMMENT ON COLUMN book_changes.book IS 'The book, as holdings/ names it.';
COMMENT ON COLUMN book_changes.figure IS '`book_value_at_risk`, `book_expected_shortfall` or `book_value_at_risk_20d`.';
COMMENT ON COLUMN book_changes.previous IS 'The week before''s last value, per 100 of net asset value.';
COMMENT ON COLUMN book_changes.value IS 'This week''s last value, per 100 of net asset value.';
COMMENT ON COLUMN book_changes.market_moves IS 'The change had last week''s positions been left untraded, per 100 of net asset value.';
COMMENT ON COLUMN book_changes.trades IS 'The rest: the change from newer holdings, flows included, per 100 of net asset value.';

CREATE TABLE book_risk (
    week DATE NOT NULL,
    date DATE NOT NULL,
    book VARCHAR NOT NULL,
    method VARCHAR NOT NULL,
    total DOUBLE,
    systematic DOUBLE,
    idiosyncratic DOUBLE,
    systematic_ratio DOUBLE,
    weight_covered DOUBLE NOT NULL,
    caution VARCHAR
);
COMMENT ON TABLE book_risk IS 'One row per book and week: its stocks'' systematic and idiosyncratic risk, from the universe''s autoregression. Exchange rates have no part in it.';
COMMENT ON COLUMN book_risk.week IS 'Monday of the week.';
COMMENT ON COLUMN book_risk.date IS 'The week''s last day with an autoregression.';
COMMENT ON COLUMN book_risk.book IS 'The book, as holdings/ names it.';
COMMENT ON COLUMN book_risk.method IS '`covariance`, or `weighted` where that split is undefined.';
COMMENT ON COLUMN book_risk.total IS 'Total risk, as a daily volatility per 100 of net asset value.';
COMMENT ON COLUMN book_risk.systematic IS 'The risk due to other stocks'' shocks, as a daily volatility per 100 of net asset value; NULL if undefined.';
COMMENT ON COLUMN book_risk.idiosyncratic IS 'The risk due to each stock''s own shocks, as a daily volatility per 100 of net asset value; NULL if undefined.';
COMMENT ON COLUMN book_risk.systematic_ratio IS 'systematic over total, as a fraction.';
COMMENT ON COLUMN book_risk.weight_covered IS 'Fraction of the gross exposure that is in the autoregression.';
COMMENT ON COLUMN book_risk.caution IS 'What makes the figures doubtful, in words; else NULL.';

CREATE TABLE book_scenarios (
    week DATE NOT NULL,
    date DATE NOT NULL,
    book VARCHAR NOT NULL,
    scenario VARCHAR NOT NULL,
    loss DOUBLE,
    loss_amount DOUBLE,
    weight_covered DOUBLE NOT NULL,
    caution VARCHAR
);
COMMENT ON TABLE book_scenarios IS 'One row per book, week and scenario of `risk.toml`: what the book would lose at once.';
COMMENT ON COLUMN book_scenarios.week IS 'Monday of the week.';
COMMENT ON COLUMN book_scenarios.date IS 'The book''s last trading day of the week.';
COMMENT ON COLUMN book_scenarios.book IS 'The book, as holdings/ names it.';
COMMENT ON COLUMN book_scenarios.scenario IS 'Its name in `risk.toml`.';
COMMENT ON COLUMN book_scenarios.loss IS 'The loss, per 100 of net asset value; negative for a gain. NULL if the data cannot tell, and `caution` says why.';
COMMENT ON COLUMN book_scenarios.loss_amount IS 'The loss in the base currency; NULL for a book in weights.';
COMMENT ON COLUMN book_scenarios.weight_covered IS 'Fraction of the gross exposure that is in stocks with recent returns.';
COMMENT ON COLUMN book_scenarios.caution IS 'What makes the figures doubtful, in words; else NULL.';
