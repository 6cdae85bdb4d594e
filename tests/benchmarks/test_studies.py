import json

from benchmarks import studies


def test_box_plots_show_the_estimators_that_have_records(tmp_path):
    table = studies.study_table(2)
    for name, runs in [("SS", studies.RUNS), ("K", 3)]:
        for case in table.cases[:runs]:
            path = case.path(tmp_path, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps({"airf": 50, "err": 0.1}))
    labels = [
        [label.get_text() for label in ax.get_xticklabels()]
        for ax in studies.draw([table], tmp_path).axes
    ]
    assert labels == [["SS", "K\n(3 runs)"], ["K\n(3 runs)"]]
