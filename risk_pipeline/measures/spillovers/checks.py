"""What must hold of the networks' tables, and what a run's summary says of them."""

from risk_pipeline.framework.checks import Check


def _coverage(table: str, what: str) -> Check:
    # Excluded dates are not counted as firms, and a network of sectors is not checked.
    return Check(
        table,
        "coverage",
        f"In the latest week, at least 80% of the firms with {what} are in their network.",
        f"""SELECT week, format('{{}} firms in, {{}} left out', coalesce(kept, 0), dropped)
            FROM (SELECT "partition" AS week, count(DISTINCT item) AS dropped FROM exclusions
                  WHERE asset = '{table}' AND item <> '(all)' AND try_cast(item AS DATE) IS NULL
                  GROUP BY ALL)
            LEFT JOIN (SELECT week, count(*) AS kept, any_value(level) AS level FROM {table}
                       GROUP BY week) USING (week)
            WHERE coalesce(kept, 0) < 4 * dropped AND level IS DISTINCT FROM 'sectors'""",
    )


CHECKS = (
    _coverage("volatility_models", "highs and lows"),
    _coverage("cds_models", "CDS spreads"),
    Check(
        "network_nodes",
        "spillovers_add_up",
        "What a network's series send equals what they take, and none takes over all its variance.",
        """SELECT week, network FROM network_nodes GROUP BY week, network
           HAVING abs(sum(net)) > 1e-8 OR min(least(from_others, to_others)) < -1e-10
               OR max(greatest(from_others, short_term + medium_term + long_term)) > 1 + 1e-10""",
        invariant=True,
    ),
    Check(
        "networks",
        "no_flags",
        "In the latest week, no network's autoregression is explosive or unfinished.",
        """SELECT week, network || if(explosive, ': explosive, so its bands mean little',
                                      ': the lasso did not finish')
           FROM networks WHERE explosive OR NOT converged""",
    ),
)

LATEST = tuple(
    f"""SELECT format('{{}}: connectedness of {name} {{:.2f}}, against {{:.2f}} from noise; '
                      '{{}} {{}}{{}}', date, connectedness, noise_floor, series, level,
                      if(explosive, ' (flag: explosive)',
                         if(replaced, ' (flag: replaced returns)', '')))
        FROM networks WHERE network = '{network}' AND week <= $end ORDER BY date DESC LIMIT 1"""
    for network, name in (("returns", "returns"), ("volatility", "volatilities"), ("cds", "CDS"))
)
