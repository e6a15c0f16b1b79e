"""Reports, plots and exports of finished tables."""
