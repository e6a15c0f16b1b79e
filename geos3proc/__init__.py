"""Ocean wave height, skewness and wavelength from radar-altimeter echoes (Walsh 1979)."""
