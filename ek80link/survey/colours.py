"""The colours in which acousticians are used to seeing Sv."""

#: The EK500's twelve, weakest first, as red, green and blue. Whatever is weaker than the first is white.
EK500 = (
    (159, 159, 159),
    (95, 95, 95),
    (0, 0, 255),
    (0, 0, 127),
    (0, 191, 0),
    (0, 127, 0),
    (255, 255, 0),
    (255, 127, 0),
    (255, 0, 191),
    (255, 0, 0),
    (166, 83, 60),
    (120, 60, 40),
)
#: Each colour's share of the scale, and the threshold that is usual with it.
EK500_STEP_DB, EK500_THRESHOLD_DB = 3.0, -70.0
