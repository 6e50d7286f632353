"""Reading the doctor's JSON report, and what it left behind."""

READING = {"GetParameter", "GetParamInfo", "Subscribe", "Unsubscribe", "CloseSubscription"}


def values(report, *names):
    return [report["findings"][name]["value"] for name in names]


def text(report, name):
    return report["findings"][name]["text"]


def problems(report):
    return {name for name, each in report["findings"].items() if each["status"] == "problem"}


def assert_all_closed(sim):
    """By the doctor's own calls, not by its logging out."""
    # The simulator refuses complex samples, so those leave nothing to close.
    done = [(call.component, call.method) for call in sim.calls if "Float32" not in str(call.arguments)]
    assert {method for _, method in done} <= READING
    assert (
        done.count(("RemoteDataServer", "Subscribe")) == done.count(("RemoteDataServer", "Unsubscribe")) > 0
    )
    watches = done.count(("ParameterServer", "Subscribe"))
    assert watches == done.count(("ParameterServer", "CloseSubscription")) > 0
    assert (sim.subscriptions, sim.watches) == ([], [])
