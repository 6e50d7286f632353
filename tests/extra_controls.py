"""Controls of the simulator that only this project's tests need, and so are not among its public names."""

import ek80sim


class ExtraControls:
    """For any subclass of `ek80sim.controls.Controls`."""

    def force(self, name, value, notify=True):
        """Show clients this value, in range or not, until None gives them the true one again.

        The sounder goes on working with the true value, and `get` gives it.
        """
        self._do(lambda: self._server.force(name, value, self._now(), notify=notify))

    def delay_data(self, rule):
        """`rule(kind, channel)` gives the seconds by which a message of data is late, or None to lose it.

        The kind is that of the samples, such as Power, or else the subscription's type.
        """
        self._do(lambda: setattr(self._server.delivery, "delay", rule))


class ThreadedSounder(ExtraControls, ek80sim.Simulator):
    """The simulator on real sockets, with those controls too."""
