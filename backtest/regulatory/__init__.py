"""The Basel and FRTB backtesting rules, as functions of frames of daily VaR and P&L.

A frame of books has a row for each `desk` and `date`, `var_99`, at least one of the P&Ls
`actual` and `hypothetical`, and whichever other columns of `regimes.AMOUNTS` were supplied.
A gain is a positive P&L and VaR is a positive amount. NaN is a value that is missing; a series
that was never supplied has no column.
"""
