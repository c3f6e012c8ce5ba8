"""An experiment as a table of rows."""

from dataclasses import replace

from rangefix.study.paper import experiments


def test_a_sweep_has_a_row_for_each_value_and_method_and_its_seed_repeats_it(monkeypatch):
    experiment = replace(experiments.EXPERIMENTS[0], values=(0.0, 0.4), trials=2)
    monkeypatch.setattr(experiments, "EXPERIMENTS", (experiment,))

    def errors(seed):
        return {(row["β"], row["method"]): row["error (m)"] for row in experiments.sweep(experiment, seed, quick=False)}

    first = errors(1)
    assert list(first) == [(beta, method) for beta in (0.0, 0.4) for method in experiments.METHODS]
    assert errors(1) == first != errors(2)
