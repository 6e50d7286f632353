"""Where the ship was and how it lay.

A ship gives each quantity several times over: in two kinds of sentence, from two receivers, and once more
through the sounder. Mixed, they zigzag. So every stream passes one `Selector` before anything uses it: in
acquisition for the live service, and through `FileSelector` for the file tools.

    receivers   tells apart two receivers whose sentences look alike
    sources     what a source is, what it is called, and which of two is the better
    selector    keeps one source for each quantity until it fails, and lets only its records through
    track       the chosen readings against time, to be asked about any ping
    odometer    the distance along the track

A `Track` makes no choice of its own, so every writer, the page and control agree. Sentences are records of
their own and pass untouched: whatever is not chosen is still stored.

`geodesy` measures on the ellipsoid. `geojson` reads zones, `zones` finds the nearest, and `outlines` cuts
them down for a chart.
"""
