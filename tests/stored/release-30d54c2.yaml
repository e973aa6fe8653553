calls:
  read-series:
    function: read_series
    args: [long.xlsx]
    keywords:
      column: close
      kind: prices
      start: '2002-01-01'
      end: '2003-12-31'
      returns: simple
      series: A
      sheet: data
      date_column: date
      date_order: ymd
      decimal: point
      encoding: utf-8
      missing: ['-999']
  run-defaults:
    function: run
    args: [prices.csv]
    keywords: {out: run, jobs: 1}
    methods:
      figures: {series: prices, tail: lower, level: 0.01}
      latex: {name: scores, series: prices, tail: lower, level: 0.01}
      markdown: {name: scores, series: prices, tail: lower, level: 0.01}
    settings:
      portfolios: []
      models: [normal, empirical, garch-normal, garch-t, evt-hill, gpd-pot]
      plugins: []
      window: 1000
      expanding: false
      refit: 1
      levels: [0.05, 0.025, 0.01, 0.005]
      tails: [lower, upper]
      horizon: 1
      scaling: sqrt
      periods: {}
      seed: 0
      burn_in: 1000
    outputs:
      table forecasts: [series, model, date, tail, level, loss, var, es, pit, violation, status]
      table fits: [series, model, date, tail, status, parameter, value]
      table summary: [series, model, tail, level, days, failed, violations, expected, violation_rate,
        violation_ratio, var_mean, var_sd, var_min, var_max, var_change_sd, var_log_change_sd]
      table stability: [series, model, tail, level, period, start, end, days, failed, violations,
          expected, violation_rate, violation_ratio, var_mean, var_sd, var_min, var_max,
          var_change_sd, var_log_change_sd]
      table tests: [series, model, tail, level, test, statistic, p_value, p_asymptotic, note]
      table comparison: [series, model, tail, level, score, mean, rank, mcs_p, in_mcs, days, note]
      table pairwise: [series, tail, level, score, model, rival, days, difference, statistic,
          p_value, p_asymptotic, note]
      table tomorrow: [series, model, after, tail, level, var, es, status]
      table leaderboard: [rank, model, cases, failed, series_held, violation_ratio, coverage_passed,
          clustering_passed, both_passed, shortfall_passed, score, mean_score, mean_rank, in_mcs,
          var_log_change_sd, note]
      table notes: [series, note]
      table failures: [series, error]
      files: [comparison.csv, failures.csv, fits.parquet, forecasts.parquet, leaderboard.csv,
          manifest.json, notes.csv, pairwise.csv, report.html, stability.csv, summary.csv, tests.csv,
        tomorrow.csv]
      figures: [losses, cumulative-violations, gaps, accuracy-stability, parameters-normal,
          parameters-garch-normal, parameters-garch-t, parameters-evt-hill, parameters-gpd-pot]
      tests: [binomial, kupiec, traffic-light, first-failure, geometric, independence, duration,
          haas-independence, haas, conditional-coverage, dq, mcneil-frey, acerbi-szekely-z1,
          acerbi-szekely-z2, acerbi-szekely-mb, nolde-ziegel, du-escanciano,
          du-escanciano-conditional, multinomial, berkowitz]
    report tables: [leaderboard, series, violation-rates, clustering, var-volatility, scores, tests,
        tomorrow]
  run-config:
    function: run
    config:
      title: Every key
      data:
      - path: long.xlsx
        name: one
        value: 100
        alone: true
        column: close
        kind: prices
        start: '2002-01-01'
        end: '2003-12-31'
        returns: simple
        series: A
        sheet: data
        date_column: date
        date_order: ymd
        decimal: point
        encoding: utf-8
        missing: ['-999']
      - path: wide.csv
        columns: [A, B]
        alone: false
        start: '2002'
      portfolios:
      - name: book
        weights: {A: 0.7, B: 0.1}
        returns: log
        value: 100
      models:
      - normal
      - {model: gpd-pot, label: gpd, fraction: 0.2, window: 200, scaling: sqrt}
      plugins: [plugin.py]
      window: 250
      burn_in: 300
      expanding: true
      refit: 20
      levels: [0.05]
      tails: [lower]
      horizon: 2
      scaling: sqrt
      periods:
        spring: [2003-03, 2003-05]
        autumn: {start: 2003-09, end: 2003-11}
      tests: [kupiec]
      seed: 1
    keywords: {jobs: 1}
  evaluate-defaults:
    function: evaluate
    args: [desks.csv]
    keywords:
      pnl: actual
      var: [var_99, var_975]
      level: [0.01, 0.025]
      by: desk
      out: evaluate
    settings:
      pnl: actual
      by: desk
      var_dated: applied
      levels: [0.01, 0.025]
      tails: [lower]
      periods: {}
      seed: 0
    outputs:
      table summary: [series, model, tail, level, days, failed, violations, expected, violation_rate,
        violation_ratio, var_mean, var_sd, var_min, var_max, var_change_sd, var_log_change_sd]
      table stability: [series, model, tail, level, period, start, end, days, failed, violations,
          expected, violation_rate, violation_ratio, var_mean, var_sd, var_min, var_max,
          var_change_sd, var_log_change_sd]
      table tests: [series, model, tail, level, test, statistic, p_value, p_asymptotic, note]
      table comparison: [series, model, tail, level, score, mean, rank, mcs_p, in_mcs, days, note]
      table pairwise: [series, tail, level, score, model, rival, days, difference, statistic,
          p_value, p_asymptotic, note]
      table forecasts: [series, model, date, tail, level, loss, var, es, pit, violation, status]
      table leaderboard: [rank, model, cases, failed, series_held, violation_ratio, coverage_passed,
          clustering_passed, both_passed, shortfall_passed, score, mean_score, mean_rank, in_mcs,
          var_log_change_sd, note]
      table notes: [series, note]
      files: [comparison.csv, forecasts.parquet, leaderboard.csv, manifest.json, notes.csv,
          pairwise.csv, report.html, stability.csv, summary.csv, tests.csv]
      figures: [losses, cumulative-violations, gaps, accuracy-stability]
      tests: [binomial, kupiec, traffic-light, first-failure, geometric, independence, duration,
          haas-independence, haas, conditional-coverage, dq, mcneil-frey, acerbi-szekely-z1,
          acerbi-szekely-z2, acerbi-szekely-mb, nolde-ziegel, du-escanciano,
          du-escanciano-conditional, multinomial, berkowitz]
    report tables: [leaderboard, series, violation-rates, clustering, var-volatility, scores, tests]
  evaluate-keywords:
    function: evaluate
    args: [desks.xlsx]
    keywords:
      pnl: my actual
      var: my var_99
      level: 0.01
      by: my desk
      tests: [kupiec]
      column: close
      kind: prices
      start: '2002-01-01'
      end: '2003-12-31'
      returns: simple
      series: A
      sheet: data
      date_column: date
      date_order: ymd
      decimal: point
      encoding: utf-8
      missing: ['-999']
  tails-defaults:
    function: analyse_tails
    args: [builtin:nasdaq]
    keywords: {out: tails}
    settings:
      tails: [lower, upper]
      threshold:
        lower: {gpd: top-294, hill: double-bootstrap}
        upper: {gpd: top-294, hill: double-bootstrap}
      block: year
      levels: [0.05, 0.025, 0.01, 0.005, 0.001]
      periods: [10.0, 20.0, 40.0, 100.0]
      losses: []
      per_year: 251.62222602739726
      confidence: 0.95
      resamples: 1000
      seed: 0
      kind: prices
    outputs:
      table estimates: [series, tail, method, setting, quantity, at, estimate, se, interval, lower,
          upper, failed]
      table thresholds: [series, tail, rule, threshold, exceedances, share, at_bound, used_by]
      table blocks: [series, tail, block, values, coverage, used, date, maximum]
      table sensitivity: [series, tail, share, method, k, threshold, xi, se, scale]
      table symmetry: [series, share, k, statistic, p_value]
      table clustering: [series, sample, tail, level, extremes, statistic, p_value, p_asymptotic,
          note]
      table moments: [series, count, mean, sd, skewness, kurtosis, min, max]
      table autocorrelations: [series, lag, values, values_p, squares, squares_p]
      table percentiles: [series, probability, observed, normal]
      table records: [series, tail, record, date, trial, loss, expected]
      table values: [series, date, value]
      table curves: [series, tail, curve, at, x, y, lower, upper]
      table notes: [series, note]
      files: [autocorrelations.csv, blocks.csv, clustering.csv, curves.parquet, estimates.csv,
          manifest.json, moments.csv, notes.csv, percentiles.csv, records.csv, report.html,
          sensitivity.csv, symmetry.csv, thresholds.csv, values.parquet]
      figures: [lower-mean-excess, upper-mean-excess, lower-shape-by-threshold,
          upper-shape-by-threshold, lower-var-by-threshold, upper-var-by-threshold, lower-hill,
          upper-hill, lower-fitted-tail, upper-fitted-tail, lower-gpd-qq, upper-gpd-qq,
          lower-gpd-residuals, upper-gpd-residuals, lower-var-profile, upper-var-profile,
          lower-var-region, upper-var-region, lower-es-profile, upper-es-profile, lower-es-region,
          upper-es-region, lower-return-levels, upper-return-levels, lower-gev-qq, upper-gev-qq,
          lower-gev-residuals, upper-gev-residuals, lower-return-level-profile,
          upper-return-level-profile, lower-return-level-region, upper-return-level-region,
          lower-records, upper-records, cumulative-mean, cumulative-sd, cumulative-skewness,
          cumulative-kurtosis, autocorrelations]
    report tables: [headline, return-levels, thresholds, lower-gpd, upper-gpd, lower-gev, upper-gev,
        comparison, tail-index, sensitivity, symmetry, moments, percentiles, autocorrelations,
        clustering]
  tails-keywords:
    function: analyse_tails
    args: [long.xlsx]
    keywords:
      data_dir: .
      tails: [lower]
      threshold: {lower: 0.01, upper: top-10%}
      block: month
      levels: [0.01]
      periods: [10]
      losses: [0.05]
      per_year: 252
      confidence: 0.9
      resamples: 200
      seed: 1
      column: close
      kind: prices
      start: '2002-01-01'
      end: '2003-12-31'
      returns: simple
      series: A
      sheet: data
      date_column: date
      date_order: ymd
      decimal: point
      encoding: utf-8
      missing: ['-999']
  tails-config:
    function: analyse_tails
    config:
      data:
        path: long.xlsx
        name: one
        column: close
        kind: prices
        start: '2002-01-01'
        end: '2003-12-31'
        returns: simple
        series: A
        sheet: data
        date_column: date
        date_order: ymd
        decimal: point
        encoding: utf-8
        missing: ['-999']
      tails: [lower]
      threshold: {lower: 0.01, upper: top-10%}
      block: month
      levels: [0.01]
      periods: [10]
      losses: [0.05]
      per_year: 252
      confidence: 0.9
      resamples: 200
      seed: 1
  regulatory-defaults:
    function: regulatory_backtest
    args: [desks.csv]
    keywords: {out: basel}
    methods:
      figures: {series: Rates}
    settings: {regime: basel, as_of: '2004-01-09', var_dated: applied, calendar: own, missing_days:
        skip, add_on: 0.0}
    outputs:
      table verdict: [desk, days, exceptions_actual, exceptions_hypothetical, exceptions, zone,
          multiplier, eligible, pla_spearman, pla_ks, pla_zone, date, quarter,
          cumulative_probability, plus_factor, exceptions_975_actual, exceptions_975_hypothetical,
          exceptions_975, pla_gap, pla_ties, pla_note, pla_standing, approach, outstanding, capital]
      table history: [desk, days, exceptions_actual, exceptions_hypothetical, exceptions, zone,
          multiplier, eligible, pla_spearman, pla_ks, pla_zone, date, quarter,
          cumulative_probability, plus_factor, exceptions_975_actual, exceptions_975_hypothetical,
          exceptions_975, pla_gap, pla_ties, pla_note, pla_standing, approach]
      table register: [date, desk, var_99, actual, hypothetical, excess, loss_to_var, counts_in,
          missing, cause, comment, status]
      table expiry: [desk, date, days_left, leaves_on, exceptions_after, zone_after,
          multiplier_after]
      table quality: [desk, first_day, last_day, days, other_weekdays, longest_gap, absent, skipped,
          missing_var_99, missing_var_975, missing_es_975, missing_var_10d, missing_actual,
          missing_hypothetical, missing_theoretical, unchanged_days, longest_unchanged,
          longest_unchanged_in]
      table supplementary: [desk, pnl, test, level, days, statistic, p_value, p_asymptotic, note]
      table daily: [desk, date, var_99, var_975, es_975, var_10d, stressed_var, actual, hypothetical,
        theoretical, exception_actual, exception_hypothetical, rolling_exceptions]
      table capital: [desk, measure, basis, figures, low, high, latest, mean, multiplier, binding,
          charge]
      table notes: [series, note]
      files: [capital.csv, daily.csv, expiry.csv, history.csv, manifest.json, notes.csv, quality.csv,
        register.csv, regulatory.xlsx, report.html, supplementary.csv, verdict.csv]
      figures: [Bank, Rates]
      tests: [kupiec, independence, acerbi-szekely-z2, acerbi-szekely-mb]
    report tables: [verdict, rules, days, values, quarters, register, capital, ten-day,
        supplementary]
  regulatory-keywords:
    function: regulatory_backtest
    args: [desks.xlsx]
    keywords:
      regime: frtb
      as_of: 2003Q4
      bank: Bank
      var_dated: computed
      calendar: shared
      missing_days: exception
      add_on: 0.1
      columns: {desk: my desk, var_99: my var_99, var_975: my var_975, es_975: my es_975, var_10d:
          my var_10d, stressed_var: my stressed_var, actual: my actual, hypothetical: my
          hypothetical, theoretical: my theoretical, cause: my cause, comment: my comment}
      entity: A bank
      model: A model
      unit: EUR
      start: '2002-01-01'
      sheet: data
      date_column: date
      date_order: ymd
      decimal: point
      encoding: utf-8
      missing: ['-999']
      out: frtb
    settings:
      regime: frtb
      as_of: '2003-12-31'
      bank: Bank
      var_dated: computed
      calendar: shared
      missing_days: exception
      add_on: 0.1
      entity: A bank
      model: A model
      unit: EUR
      start: '2002-01-01'
      sheet: data
      date_column: date
      date_order: ymd
      decimal: point
      encoding: utf-8
      missing: ['-999']
    outputs:
      table verdict: [desk, days, exceptions_actual, exceptions_hypothetical, exceptions, zone,
          multiplier, eligible, pla_spearman, pla_ks, pla_zone, date, quarter,
          cumulative_probability, plus_factor, exceptions_975_actual, exceptions_975_hypothetical,
          exceptions_975, pla_gap, pla_ties, pla_note, pla_standing, approach, outstanding, capital]
      table history: [desk, days, exceptions_actual, exceptions_hypothetical, exceptions, zone,
          multiplier, eligible, pla_spearman, pla_ks, pla_zone, date, quarter,
          cumulative_probability, plus_factor, exceptions_975_actual, exceptions_975_hypothetical,
          exceptions_975, pla_gap, pla_ties, pla_note, pla_standing, approach]
      table register: [date, desk, var_99, actual, hypothetical, excess, loss_to_var, counts_in,
          missing, cause, comment, status]
      table expiry: [desk, date, days_left, leaves_on, exceptions_after, zone_after,
          multiplier_after]
      table quality: [desk, first_day, last_day, days, other_weekdays, longest_gap, absent, skipped,
          missing_var_99, missing_var_975, missing_es_975, missing_var_10d, missing_actual,
          missing_hypothetical, missing_theoretical, unchanged_days, longest_unchanged,
          longest_unchanged_in]
      table supplementary: [desk, pnl, test, level, days, statistic, p_value, p_asymptotic, note]
      table daily: [desk, date, var_99, var_975, es_975, var_10d, stressed_var, actual, hypothetical,
        theoretical, exception_actual, exception_hypothetical, exception_975_actual,
          exception_975_hypothetical, rolling_exceptions]
      table notes: [series, note]
      files: [daily.csv, expiry.csv, history.csv, manifest.json, notes.csv, quality.csv,
          register.csv, regulatory.xlsx, report.html, supplementary.csv, verdict.csv]
      figures: [Bank, Rates]
      tests: [kupiec, independence, acerbi-szekely-z2, acerbi-szekely-mb]
    report tables: [verdict, rules, days, values, history, quarters, expiry, register, limits,
        attribution, supplementary]
  regulatory-config:
    function: regulatory_backtest
    config:
      data: desks.xlsx
      regime: frtb
      as_of: 2003Q4
      bank: Bank
      var_dated: computed
      calendar: shared
      missing_days: exception
      add_on: 0.1
      columns: {desk: my desk, var_99: my var_99, var_975: my var_975, es_975: my es_975, var_10d:
          my var_10d, stressed_var: my stressed_var, actual: my actual, hypothetical: my
          hypothetical, theoretical: my theoretical, cause: my cause, comment: my comment}
      entity: A bank
      model: A model
      unit: EUR
      start: '2002-01-01'
      sheet: data
      date_column: date
      date_order: ymd
      decimal: point
      encoding: utf-8
      missing: ['-999']
  regulatory-keywords-for-a-run:
    function: regulatory_backtest
    args: [stored-run]
    keywords:
      models: [normal]
      tail: lower
  regulatory-config-for-a-run:
    function: regulatory_backtest
    config:
      data: stored-run
      models: [normal]
      tail: lower
names:
  backtest: [BacktestError, Result, __version__, analyse_tails, evaluate, load, read_series,
      register, regulatory_backtest, run, walk_forward]
  backtest.evaluation: [Outcome, acerbi_szekely_mb, acerbi_szekely_z1, acerbi_szekely_z2, berkowitz,
      binomial, conditional_coverage, diebold_mariano, dq, du_escanciano, du_escanciano_conditional,
      duration, first_failure, fz0_score, geometric, haas, haas_independence, independence, kupiec,
      mcneil_frey, model_confidence_set, multinomial, nolde_ziegel, quantile_score, traffic_light]
  backtest.tails: [GevFit, GpdFit, block_maxima, choose_threshold, estimate_shape, fit_gev, fit_gpd,
      modified_hill]
signatures:
  backtest.analyse_tails: [data, '*', out=None]
  backtest.evaluate: [data, '*', pnl, var, level, es=(), pit=(), tail='lower', var_dated='applied',
      by=None, name=None, tests=None, periods=None, seed=0, jobs=None, out=None]
  backtest.load: [folder]
  backtest.read_series: [source]
  backtest.register: [name]
  backtest.regulatory_backtest: [data, '*', out=None]
  backtest.run: [config, '*', out=None, jobs=None, data_dir=None, cluster=None]
  backtest.walk_forward: [returns, "models=('normal', 'empirical', 'garch-normal', 'garch-t', 'evt-hill',
      'gpd-pot')", window=1000, 'levels=(0.05, 0.025, 0.01, 0.005)', "tails=('lower', 'upper')",
      jobs=None, '*', burn_in=None, expanding=False, refit=1, seed=0, horizon=1, scaling='sqrt']
  backtest.evaluation.Outcome: [statistic, p_value, p_asymptotic, note='']
  backtest.evaluation.acerbi_szekely_mb: [loss, var, es, level, '*', seed=0]
  backtest.evaluation.acerbi_szekely_z1: [loss, var, es, level, '*', seed=0]
  backtest.evaluation.acerbi_szekely_z2: [loss, var, es, level, '*', seed=0]
  backtest.evaluation.berkowitz: [pit, level, '*', seed=0]
  backtest.evaluation.binomial: [violations, level]
  backtest.evaluation.conditional_coverage: [violations, level]
  backtest.evaluation.diebold_mariano: [scores, rival_scores]
  backtest.evaluation.dq: [violations, var, level, '*', seed=0]
  backtest.evaluation.du_escanciano: [pit, level, '*', seed=0]
  backtest.evaluation.du_escanciano_conditional: [pit, level, '*', seed=0]
  backtest.evaluation.duration: [violations, '*', seed=0]
  backtest.evaluation.first_failure: [violations, level]
  backtest.evaluation.fz0_score: [loss, var, es, level]
  backtest.evaluation.geometric: [violations, '*', seed=0]
  backtest.evaluation.haas: [violations, level, '*', seed=0]
  backtest.evaluation.haas_independence: [violations, level, '*', seed=0]
  backtest.evaluation.independence: [violations]
  backtest.evaluation.kupiec: [violations, level]
  backtest.evaluation.mcneil_frey: [loss, var, es, level, '*', seed=0]
  backtest.evaluation.model_confidence_set: [scores, '*', seed=0]
  backtest.evaluation.multinomial: [pit, level, '*', seed=0]
  backtest.evaluation.nolde_ziegel: [loss, var, es, level, '*', seed=0]
  backtest.evaluation.quantile_score: [loss, var, level]
  backtest.evaluation.traffic_light: [violations, level]
  backtest.tails.GevFit: [maxima, per_year]
  backtest.tails.GpdFit: [losses, threshold, per_year]
  backtest.tails.block_maxima: [losses, block='year']
  backtest.tails.choose_threshold: [losses, rule='double-bootstrap', '*', seed=0]
  backtest.tails.estimate_shape: [losses, k, method='hill', '*', confidence=0.95]
  backtest.tails.fit_gev: [maxima, '*', per_year=1]
  backtest.tails.fit_gpd: [losses, threshold, '*', per_year=None]
  backtest.tails.modified_hill: [losses, '*', weighted=True, confidence=0.95, seed=0]
  load().figures: []
  load().latex: [name]
  load().markdown: [name]
  load().save: [folder]
  load().table: [name, series=None]
  fit_gpd().draws: [quantity, at=None, '*', resamples=1000, seed=0]
  fit_gpd().estimate: [quantity, at=None]
  fit_gpd().interval: [quantity, at=None, '*', method=None, confidence=0.95, resamples=1000, seed=0]
  fit_gpd().profile: [quantity, at=None]
  fit_gpd().region: [quantity, at=None, '*', confidence=0.95]
  fit_gev().draws: [quantity, at=None, '*', resamples=1000, seed=0]
  fit_gev().estimate: [quantity, at=None]
  fit_gev().interval: [quantity, at=None, '*', method=None, confidence=0.95, resamples=1000, seed=0]
  fit_gev().profile: [quantity, at=None]
  fit_gev().region: [quantity, at=None, '*', confidence=0.95]
members:
  load(): [comparison, failures, figures, fits, folder, forecasts, latex, leaderboard, manifest,
      markdown, notes, pairwise, save, stability, summary, table, tables, tests, tomorrow]
  kupiec(): [count, index, note, p_asymptotic, p_value, statistic]
  fit_gpd(): [draws, estimate, exceedances, interval, loglik, profile, rate, region, scale,
      threshold, xi]
  fit_gpd().interval(): [estimate, failed, lower, se, upper]
  fit_gev(): [blocks, draws, estimate, interval, location, loglik, profile, region, scale, xi]
  block_maxima(): [block, values, coverage, used, date, maximum]
  choose_threshold(): [at_bound, exceedances, value]
  estimate_shape(): [estimate, failed, lower, se, upper]
  modified_hill(): [estimate, failed, lower, se, upper]
  walk_forward(): [series, model, date, tail, level, loss, var, es, pit, violation, status]
  read_series().attrs: [notes, kind]
bases:
  backtest.BacktestError: [ValueError, Exception, BaseException, object]
  backtest.Result: [object]
  backtest.evaluation.Outcome: [tuple, object]
  backtest.tails.GevFit: [object]
  backtest.tails.GpdFit: [object]
commands:
  backtest: [--version, -h, --help]
  run: [argument 1, argument 1..., --out X, --jobs X, --data-dir X, --cluster X, --models X,
      --window X, --burn-in X, --levels X, --tails X, --refit X, --horizon X, --scaling X, --plugins
      X, --plugins X..., --seed X, --columns X, --column X, --kind X, --start X, --end X, --returns
      X, --series X, --sheet X, --date-column X, --date-order X, --decimal X, --encoding X,
      --missing X, --missing X..., -h, --help]
  init: [argument 1, -h, --help]
  models: [argument 1, --plugins X, --plugins X..., -h, --help]
  data: [argument 1, --csv, --column X, --kind X, --start X, --end X, --returns X, --series X,
      --sheet X, --date-column X, --date-order X, --decimal X, --encoding X, --missing X, --missing
      X..., -h, --help]
  evaluate: [argument 1, --pnl X, --var X, --var X..., --level X, --level X..., --es X, --es X...,
      --pit X, --pit X..., --tail X, --by X, --var-dated X, --tests X, --tests X..., --period X,
      --period X..., --seed X, --out X, --start X, --end X, --sheet X, --date-column X, --date-order
      X, --decimal X, --encoding X, --missing X, --missing X..., -h, --help]
  tails: [argument 1, --threshold X, --lower-threshold X, --upper-threshold X, --block X, --tail X,
      --tail X..., --level X, --level X..., --period X, --period X..., --loss X, --loss X...,
      --per-year X, --confidence X, --resamples X, --seed X, --out X, --data-dir X, --column X,
      --kind X, --start X, --end X, --returns X, --series X, --sheet X, --date-column X,
      --date-order X, --decimal X, --encoding X, --missing X, --missing X..., -h, --help]
  regulatory: [argument 1, --regime X, --as-of X, --end X, --out X, --bank X, --var-dated X,
      --calendar X, --missing-days X, --add-on X, --desk X, --var-99 X, --var X, --var-975 X,
      --es-975 X, --es X, --var-10d X, --stressed-var X, --actual X, --pnl X, --hypothetical X,
      --theoretical X, --cause X, --comment X, --models X, --tail X, --entity X, --model X, --unit X,
    --start X, --sheet X, --date-column X, --date-order X, --decimal X, --encoding X, --missing X,
      --missing X..., -h, --help]
  report: [argument 1, --series X, --series X..., --table X, --format X, --tail X, --level X, -h,
      --help]
required:
  backtest: []
  run: [argument 1]
  init: []
  models: []
  data: [argument 1]
  evaluate: [argument 1, --pnl X, --var X, --level X]
  tails: [argument 1]
  regulatory: [argument 1]
  report: [argument 1]
models:
  normal: [label, window, scaling]
  student-t: [label, window, scaling]
  var-x: [label, window, scaling]
  empirical: [label, window, scaling]
  evt-hill: [fraction, count, resamples=200, label, window, scaling]
  gpd-pot: [fraction, count, threshold, label, window, scaling]
  skewt: [label, window, scaling]
  ged: [label, window, scaling]
  garch-normal: [mean=constant, p=1, q=1, label, window, scaling]
  garch-t: [mean=constant, p=1, q=1, label, window, scaling]
  garch-var-x: [mean=constant, p=1, q=1, likelihood=normal, label, window, scaling]
  garch-empirical: [mean=constant, p=1, q=1, likelihood=normal, label, window, scaling]
  garch-hill: [fraction, count, resamples=200, mean=constant, p=1, q=1, likelihood=normal, label,
      window, scaling]
  garch-gpd: [fraction, count, threshold, mean=constant, p=1, q=1, likelihood=normal, label, window,
      scaling]
  garch-skewt: [mean=constant, p=1, q=1, label, window, scaling]
  garch-ged: [mean=constant, p=1, q=1, label, window, scaling]
  gjr-normal: [mean=constant, p=1, q=1, label, window, scaling]
  gjr-t: [mean=constant, p=1, q=1, label, window, scaling]
  gjr-var-x: [mean=constant, p=1, q=1, likelihood=normal, label, window, scaling]
  gjr-empirical: [mean=constant, p=1, q=1, likelihood=normal, label, window, scaling]
  gjr-hill: [fraction, count, resamples=200, mean=constant, p=1, q=1, likelihood=normal, label,
      window, scaling]
  gjr-gpd: [fraction, count, threshold, mean=constant, p=1, q=1, likelihood=normal, label, window,
      scaling]
  gjr-skewt: [mean=constant, p=1, q=1, label, window, scaling]
  gjr-ged: [mean=constant, p=1, q=1, label, window, scaling]
  ewma-normal: [mean=zero, decay=0.94, label, window, scaling]
  ewma-t: [mean=zero, decay=0.94, label, window, scaling]
  ewma-var-x: [mean=zero, decay=0.94, likelihood=normal, label, window, scaling]
  ewma-empirical: [mean=zero, decay=0.94, likelihood=normal, label, window, scaling]
  ewma-hill: [fraction, count, resamples=200, mean=zero, decay=0.94, likelihood=normal, label,
      window, scaling]
  ewma-gpd: [fraction, count, threshold, mean=zero, decay=0.94, likelihood=normal, label, window,
      scaling]
  ewma-skewt: [mean=zero, decay=0.94, label, window, scaling]
  ewma-ged: [mean=zero, decay=0.94, label, window, scaling]
  rm2006-normal: [mean=zero, label, window, scaling]
  rm2006-t: [mean=zero, label, window, scaling]
  rm2006-var-x: [mean=zero, likelihood=normal, label, window, scaling]
  rm2006-empirical: [mean=zero, likelihood=normal, label, window, scaling]
  rm2006-hill: [fraction, count, resamples=200, mean=zero, likelihood=normal, label, window, scaling]
  rm2006-gpd: [fraction, count, threshold, mean=zero, likelihood=normal, label, window, scaling]
  rm2006-skewt: [mean=zero, label, window, scaling]
  rm2006-ged: [mean=zero, label, window, scaling]
  egarch-normal: [mean=constant, p=1, q=1, label, window, scaling]
  egarch-t: [mean=constant, p=1, q=1, label, window, scaling]
  egarch-var-x: [mean=constant, p=1, q=1, likelihood=normal, label, window, scaling]
  egarch-empirical: [mean=constant, p=1, q=1, likelihood=normal, label, window, scaling]
  egarch-hill: [fraction, count, resamples=200, mean=constant, p=1, q=1, likelihood=normal, label,
      window, scaling]
  egarch-gpd: [fraction, count, threshold, mean=constant, p=1, q=1, likelihood=normal, label, window,
    scaling]
  egarch-skewt: [mean=constant, p=1, q=1, label, window, scaling]
  egarch-ged: [mean=constant, p=1, q=1, label, window, scaling]
  aparch-normal: [mean=constant, p=1, q=1, label, window, scaling]
  aparch-t: [mean=constant, p=1, q=1, label, window, scaling]
  aparch-var-x: [mean=constant, p=1, q=1, likelihood=normal, label, window, scaling]
  aparch-empirical: [mean=constant, p=1, q=1, likelihood=normal, label, window, scaling]
  aparch-hill: [fraction, count, resamples=200, mean=constant, p=1, q=1, likelihood=normal, label,
      window, scaling]
  aparch-gpd: [fraction, count, threshold, mean=constant, p=1, q=1, likelihood=normal, label, window,
    scaling]
  aparch-skewt: [mean=constant, p=1, q=1, label, window, scaling]
  aparch-ged: [mean=constant, p=1, q=1, label, window, scaling]
  figarch-normal: [mean=constant, label, window, scaling]
  figarch-t: [mean=constant, label, window, scaling]
  figarch-var-x: [mean=constant, likelihood=normal, label, window, scaling]
  figarch-empirical: [mean=constant, likelihood=normal, label, window, scaling]
  figarch-hill: [fraction, count, resamples=200, mean=constant, likelihood=normal, label, window,
      scaling]
  figarch-gpd: [fraction, count, threshold, mean=constant, likelihood=normal, label, window, scaling]
  figarch-skewt: [mean=constant, label, window, scaling]
  figarch-ged: [mean=constant, label, window, scaling]
