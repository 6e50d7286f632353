"""The page in headless Chromium, against a running service. As a package, its tests share one browser."""
