"""An invented market, played from start to finish."""
