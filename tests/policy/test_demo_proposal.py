def test_the_demo_finds_out_its_misjudged_classifier_and_its_next_year_is_better(cli_json):
    result = cli_json("demo", "--days", "90")
    proposal, year = result["proposal"], result["year"]
    assert year["tuned"]["reactive"] < year["today"]["reactive"]
    assert year["tuned_mean"]["cost_with_parts"] < year["today_mean"]["cost_with_parts"]
    assert proposal["evidence"]["baseline"]["rule"] == "window"
    recall = proposal["evidence"]["classifier"]["recall"]
    assert recall["low"] - 0.05 < 0.6 < recall["high"] < recall["plant_file"]
    assert proposal["saving"]["low"] > 0
