"""An echo in the window: seen, gated with one click, and ungated again."""


def test_an_echo_is_gated_with_one_click(operator):
    operator.use_demo("echo")
    assert operator.calibrate().verdict == "warn"
    step = operator.go("Result")
    operator.show_tab(step.tabs.tabBar(), "Echoes")
    page = step.pages["Echoes"].page
    assert "Suggested gate" in " ".join(page.figure.plot("delay").legend.names)
    assert page.table.isVisible() and not page.remove_button.isVisible()

    buttons = step.verdict.findChildren(type(page.apply_button))
    operator.click(next(b for b in buttons if b.isVisible() and b.text() == "Apply this gate"))
    operator.wait(lambda: operator.app.run.gate_ns)
    operator.wait_until_idle()
    assert operator.app.run.verdict == "pass"
    assert operator.app.setup.bench.sweep.gate_ns == operator.app.run.gate_ns == page.gate.value()

    operator.click(page.remove_button)
    operator.wait(lambda: operator.app.run.gate_ns is None)
    operator.wait_until_idle()
    assert operator.app.run.verdict == "warn" and operator.app.setup.bench.sweep.gate_ns is None
