"""The page, and the live data behind it.

    page     the routes, and what the WebSocket sends
    hub      keeps a little of the stream, with `columns` for pings, `chart` for the track, and `notes`
    viewer   what waits to be sent to one viewer
    static/  the page itself, which starts at main.js

The page checks its token at once and every five minutes, so that a wrong one is found before Stop is needed.
It asks about an interval of over 30 s, or one that is over five times longer or shorter than now. An inhibit
that someone gives while a viewer is being asked to lift another one stays.

The page is Not live when the newest status is over 5 s old (13 s in thin mode), even if it is still arriving
late. A thin tab that has been hidden for two minutes gets no echoes until it is shown, but still has ALARM in
its title when there is one. Night follows the device's dark mode until it is pressed. The browser remembers
Night and Thin link, and `?night=` or `?thin=` with 1 or 0 counts as a press.
"""
