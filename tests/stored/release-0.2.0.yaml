names:
  backtest: [BacktestError, ClusterError, ConfigError, DataError, Fit, ReportError, Result,
      ResultsError, WorkerError, __version__]
  backtest.tails: [GevFit, GpdFit]
signatures:
  backtest.Recursion: []
  backtest.analyse_tails: [data, '*', out=None, tails=None, threshold=None, block=None,
      levels=None, periods=None, losses=None, per_year=None, confidence=None, resamples=None,
      seed=None, data_dir=None, column=None, kind=None, start=None, end=None, returns=None,
      series=None, sheet=None, date_column=None, date_order=None, decimal=None, encoding=None,
      missing=None]
  backtest.evaluate: [data, '*', pnl, var, level, es=(), pit=(), tail='lower',
      var_dated='applied', horizon=None, by=None, name=None, tests=None, periods=None, seed=0,
      jobs=None, out=None]
  backtest.fit: [returns, model, '*', 'levels=(0.05, 0.025, 0.01, 0.005)', inputs=None, seed=0]
  backtest.judge: [forecasts, '*', horizon=None, tests=None, periods=None, seed=0, jobs=None,
      out=None]
  backtest.list_models: [plugins=()]
  backtest.load: [folder]
  backtest.read_range: [source]
  backtest.read_series: [source, '*', column=None, kind=None, start=None, end=None, returns=None,
    series=None, sheet=None, date_column=None, date_order=None, decimal=None, encoding=None,
      missing=None]
  backtest.register: [name]
  backtest.regulatory_backtest: [data, '*', out=None, regime=None, as_of=None, bank=None,
      var_dated=None, calendar=None, holidays=None, missing_days=None, add_on=None,
      standardised=None, var_unit=None, return_unit=None, level=None, horizon=None,
      senior_stock=None, cure_from=None, columns=None, models=None, tail=None, entity=None,
      model=None, unit=None, start=None, sheet=None, date_column=None, date_order=None,
      decimal=None, encoding=None, missing=None]
  backtest.run: [config, '*', out=None, jobs=None, data_dir=None, cluster=None]
  backtest.walk_forward: [returns, "models=('normal', 'empirical', 'garch-normal', 'garch-t', 'evt-hill',
      'gpd-pot')", window=1000, 'levels=(0.05, 0.025, 0.01, 0.005)', "tails=('lower', 'upper')",
      jobs=None, '*', burn_in=None, expanding=False, refit=1, seed=0, horizon=1, scaling='sqrt',
      overlap=False, inputs=None]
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
  backtest.evaluation.e_es: [loss, var, es, level, '*', warm_up=0]
  backtest.evaluation.e_var: [loss, var, level, '*', warm_up=0]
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
  fit_gpd().interval: [quantity, at=None, '*', method=None, confidence=0.95, resamples=1000,
      seed=0]
  fit_gpd().profile: [quantity, at=None]
  fit_gpd().region: [quantity, at=None, '*', confidence=0.95]
  fit_gev().draws: [quantity, at=None, '*', resamples=1000, seed=0]
  fit_gev().estimate: [quantity, at=None]
  fit_gev().interval: [quantity, at=None, '*', method=None, confidence=0.95, resamples=1000,
      seed=0]
  fit_gev().profile: [quantity, at=None]
  fit_gev().region: [quantity, at=None, '*', confidence=0.95]
  fit().covariance: [kind='robust']
  fit().forecast: [levels=None, "tails=('lower', 'upper')", '*', horizon=1, scaling='sqrt']
  fit().plot: []
  fit().summary: []
members:
  load(): [comparison, failures, fits, folder, forecasts, leaderboard, manifest, notes, pairwise,
    stability, summary, tables, tests, tomorrow, verdict]
  kupiec(): [note, p_asymptotic, p_value, statistic]
  fit_gpd(): [exceedances, loglik, rate, scale, threshold, xi]
  fit_gpd().interval(): [estimate, failed, lower, se, upper]
  fit_gev(): [blocks, location, loglik, scale, xi]
  block_maxima(): [block, values, used, date, maximum]
  choose_threshold(): [at_bound, exceedances, value]
  estimate_shape(): [estimate, failed, lower, se, upper]
  walk_forward(): [series, model, date, tail, level, loss, var, es, pit, violation, status]
  read_series().attrs: [notes, kind]
  list_models(): [model, description, source, options]
  fit(): [aic, bic, checks, loglik, model, params, remarks, residuals, returns, std_err,
      tail_law, volatility]
  fit().forecast(): [tail, level, var, es, status]
commands:
  backtest: [--version]
  run: [--out, --jobs, --data-dir, --cluster, --models, --window, --burn-in, --levels, --tails,
      --refit, --horizon, --overlap, --no-overlap, --scaling, --plugins, --seed, --columns,
      --input, --column, --kind, --start, --end, --returns, --series, --sheet, --date-column,
      --date-order, --decimal, --encoding, --missing]
  fit: [--models, --levels, --window, --plugins, --seed, --input, --column, --kind, --start,
      --end, --returns, --series, --sheet, --date-column, --date-order, --decimal, --encoding,
      --missing]
  init: []
  models: [--plugins]
  data: [--csv, --column, --kind, --start, --end, --returns, --series, --sheet, --date-column,
      --date-order, --decimal, --encoding, --missing]
  evaluate: [--pnl, --var, --level, --es, --pit, --tail, --horizon, --by, --var-dated, --tests,
      --period, --seed, --out, --start, --end, --sheet, --date-column, --date-order, --decimal,
      --encoding, --missing]
  tails: [--threshold, --lower-threshold, --upper-threshold, --block, --tail, --level, --period,
      --loss, --per-year, --confidence, --resamples, --seed, --out, --data-dir, --column, --kind,
    --start, --end, --returns, --series, --sheet, --date-column, --date-order, --decimal,
      --encoding, --missing]
  regulatory: [--regime, --as-of, --end, --out, --bank, --var-dated, --calendar, --holidays,
      --missing-days, --add-on, --standardised, --var-unit, --return-unit, --level, --horizon,
      --senior-stock, --cure-from, --desk, --fund, --account, --var-99, --var, --var-975,
      --es-975, --es, --var-10d, --stressed-var, --actual, --pnl, --hypothetical, --theoretical,
      --waived, --nav, --return, --distribution, --var-1d, --var-20d, --reference-var, --margin,
      --cause, --comment, --models, --tail, --entity, --model, --unit, --start, --sheet,
      --date-column, --date-order, --decimal, --encoding, --missing]
  report: [--series, --table, --format, --tail, --level]
models:
  normal: []
  student-t: [estimator=auto]
  var-x: []
  empirical: []
  evt-hill: [fraction, count, resamples=200]
  gpd-pot: [fraction, count, threshold]
  skewt: [estimator=auto]
  ged: [estimator=auto]
  blend: [range=true, dependence]
  steady: [range=true, dependence]
  average: [of, weights, smooth=0.0, dependence]
  garch-normal: [mean=constant, estimator=auto, p=1, q=1]
  garch-t: [mean=constant, estimator=auto, p=1, q=1]
  garch-var-x: [mean=constant, estimator=auto, p=1, q=1, likelihood=normal]
  garch-empirical: [mean=constant, estimator=auto, p=1, q=1, likelihood=normal]
  garch-hill: [fraction, count, resamples=200, mean=constant, estimator=auto, p=1, q=1,
      likelihood=normal]
  garch-gpd: [fraction, count, threshold, mean=constant, estimator=auto, p=1, q=1,
      likelihood=normal]
  garch-skewt: [mean=constant, estimator=auto, p=1, q=1]
  garch-ged: [mean=constant, estimator=auto, p=1, q=1]
  gjr-normal: [mean=constant, estimator=auto, p=1, q=1]
  ewma-normal: [mean=zero, estimator=auto, decay=0.94]
  rm2006-normal: [mean=zero, estimator=auto]
  egarch-normal: [mean=constant, estimator=auto, p=1, q=1]
  aparch-normal: [mean=constant, estimator=auto, p=1, q=1]
  figarch-normal: [mean=constant, estimator=auto]
  tgarch-normal: [mean=constant]
  betat-normal: [mean=constant]
  garchx-normal: [mean=constant, input=range]
  gjrx-normal: [mean=constant, input=range]
calls:
  read-range:
    function: read_range
    args: [bars.csv]
    keywords: {column: close, start: '2003-01-01', end: '2003-12-31', date_order: ymd}
  judge:
    function: judge
    args:
    - function: walk_forward
      args:
      - function: read_series
        args: [bars.csv]
      - [normal, garchx-normal]
      keywords:
        window: 250
        levels: [0.05]
        tails: [lower]
        jobs: 1
        horizon: 2
        overlap: true
        inputs:
          function: read_range
          args: [bars.csv]
    keywords:
      horizon: 2
      tests: [kupiec, e-var, e-es]
      periods:
        autumn: [2003-09, 2003-11]
      seed: 1
      jobs: 1
  run-settings:
    function: run
    args:
    - function: read_series
      args: [bars.csv]
    keywords:
      kind: returns
      start: '2002'
      models: [normal, empirical]
      window: 250
      levels: 0.05
      horizon: 2
      overlap: true
      tests: kupiec
      jobs: 1
      out: run-settings
    files:
      comparison.csv: [score, mean, in_mcs, days, note]
      failures.csv: [error]
      fits.parquet: [date, status, parameter, value]
      forecasts.parquet: [date, loss, var, es, pit, violation, status]
      leaderboard.csv: [failed, series_held, violation_ratio, clustering_passed, both_passed,
          score, in_mcs, var_log_change_sd, note, violation_ratio_lower, violation_ratio_upper]
      manifest.json: []
      notes.csv: [note, code]
      pairwise.csv: [score, rival, days, difference, statistic, p_value, p_asymptotic, note]
      report.html: []
      stability.csv: [period, start, end, days, failed, violations, expected, violation_rate,
          violation_ratio, var_change_sd, var_log_change_sd, peak_to_trough, rise_5d,
          relative_rise_5d]
      summary.csv: [days, failed, violations, expected, violation_rate, violation_ratio,
          var_change_sd, var_log_change_sd, peak_to_trough, rise_5d, relative_rise_5d,
          repeat_ratio_1, repeat_ratio_10, volatility_lag, constant_var_lag, overlap]
      tests.csv: [test, statistic, p_value, p_asymptotic, note, code]
      tomorrow.csv: [after, var, es, status]
      verdict.csv: [verdict, reason]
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
  run-inputs:
    function: run
    config:
      data:
        path: bars.csv
        inputs:
          realised: rv
          lagged: {column: rv, kind: variance, lag: 1, carry: 3}
          implied:
            path: implied.xlsx
            column: my vol
            kind: volatility
            start: '2002'
            end: '2004'
            sheet: data
            date_column: date
            date_order: ymd
            decimal: point
            encoding: utf-8
            missing: ['-999']
      plugins: [own.py]
      models:
      - model: garchx-normal
        input: [range, realised, lagged, implied]
      - {model: pinned-levels, multiple: 1.7}
      - pinned-level
      - pinned-normal
      window: 250
      burn_in: 300
      refit: 50
      levels: [0.05]
      tails: [lower]
      tests: [kupiec]
    keywords: {jobs: 1}
  run-positions:
    function: run
    config:
      data: {path: wide.csv, columns: all, alone: false}
      portfolios:
      - name: money
        positions: positions.xlsx
        unit: money
        sheet: data
        date_column: date
        date_order: ymd
        decimal: point
        encoding: utf-8
        missing: ['-999']
      models:
      - model: garch-normal
        dependence: [repriced, fhs, ccc, dcc]
      window: 250
      burn_in: 1000
      refit: 50
      levels: [0.05]
      tails: [lower]
      tests: [kupiec]
    keywords: {jobs: 1, out: run-positions}
    files:
      contributions.csv: [asset, position, var, es]
      diversification.csv: [var, es, undiversified_var, var_gain]
      exposure.csv: [date, assets, long, short, net]
      worst_violations.csv: [date, loss, var, asset, position, asset_loss]
  run-position-units:
    function: run
    config:
      data: {path: wide.csv, columns: all, alone: false}
      portfolios:
      - {name: quantity, positions: positions.xlsx, unit: quantity, returns: difference}
      - {name: weight, positions: positions.xlsx, unit: weight, value: 100}
      models: [normal]
      levels: [0.05]
      tails: [lower]
      tests: [kupiec]
    keywords: {jobs: 1}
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
    keywords: {out: tails-config}
    files:
      autocorrelations.csv: [lag, values]
      blocks.csv: [block, values, used, date, maximum]
      clustering.csv: [statistic, p_value, p_asymptotic, note]
      curves.parquet: [at, lower, upper]
      estimates.csv: [method, quantity, at, estimate, se, interval, lower, upper, failed]
      manifest.json: []
      moments.csv: [count, mean, min]
      notes.csv: [note]
      percentiles.csv: [probability, normal]
      records.csv: [date, loss, expected]
      report.html: []
      sensitivity.csv: [method, k, threshold, xi, se, scale]
      symmetry.csv: [k, statistic, p_value]
      thresholds.csv: [rule, threshold, exceedances, at_bound]
      values.parquet: [date, value]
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
      columns: {desk: my desk, var_99: my var_99, var_975: my var_975, es_975: my es_975,
          var_10d: my var_10d, stressed_var: my stressed_var, actual: my actual, hypothetical:
          my hypothetical, theoretical: my theoretical, cause: my cause, comment: my comment}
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
    keywords: {out: regulatory-config}
    files:
      daily.csv: [desk, date, var_99, var_975, es_975, var_10d, stressed_var, actual,
          hypothetical, theoretical]
      expiry.csv: [desk, date]
      history.csv: [desk, days, exceptions, zone, eligible, pla_zone, date, quarter,
          pla_standing, approach]
      manifest.json: []
      notes.csv: [note]
      quality.csv: [desk, days]
      register.csv: [date, desk, var_99, actual, hypothetical, missing, cause, comment, status]
      regulatory.xlsx: []
      report.html: []
      supplementary.csv: [desk, pnl, test, days, statistic, p_value, p_asymptotic, note]
      verdict.csv: [desk, days, exceptions, zone, eligible, pla_zone, date, quarter,
          pla_standing, approach, capital]
  regulatory-eu-frtb:
    function: regulatory_backtest
    config:
      data: waivers.xlsx
      regime: eu-frtb
      bank: Bank
      holidays: ['2004-01-10']
      standardised: [Rates]
      columns: {desk: my desk, var_99: my var_99, var_975: my var_975, actual: my actual,
          hypothetical: my hypothetical, theoretical: my theoretical, waived: my waived}
    keywords: {out: regulatory-eu-frtb}
  regulatory-ucits:
    function: regulatory_backtest
    config:
      data: funds.xlsx
      regime: ucits
      var_unit: percent
      return_unit: percent
      level: 0.975
      horizon: 10
      columns: {fund: my fund, return: my return, var_1d: my var_1d}
    keywords: {out: regulatory-ucits}
    files:
      breaches.csv: [desk, days, status]
      limits.csv: [desk, date, var_20d, reference_var]
      months.csv: [desk, month, days, exceptions, limit_breaches]
  regulatory-sec-18f4:
    function: regulatory_backtest
    config:
      data: funds.xlsx
      regime: sec-18f4
      var_unit: percent
      senior_stock: [Growth]
      cure_from: same-day
      columns: {fund: my fund, nav: my nav, distribution: my distribution, var_1d: my var_1d,
          var_20d: my var_20d, reference_var: my reference_var}
    keywords: {out: regulatory-sec-18f4}
  regulatory-margin:
    function: regulatory_backtest
    args: [margin.xlsx]
    keywords:
      regime: margin
      level: 0.99
      horizon: 2
      columns: {account: my account, margin: my margin, pnl: my pnl}
      out: regulatory-margin
    files:
      procyclicality.csv: [desk, margin, peak_to_trough, rise_5d, relative_rise_5d]
  regulatory-config-for-a-run:
    function: regulatory_backtest
    config:
      data: stored-run
      models: [normal]
      tail: lower
