import numpy as np

import jaxda


def test_two_ices_summaries_give_a_food_web(command, dataset):
    files = [dataset(f"barents-sea/{name}.xml") for name in ("_9841_9841", "_10193_10193")]
    run = command("foodweb", *files, "--eats", "cod:cap", "--members", 300)
    cod = run.summary.query("species == 'cod'")
    assert run.status == 0
    assert (run.summary[["biomass", "biomass_sd"]] > 0).all(axis=None)
    assert np.abs(np.log(cod["biomass"] / cod["observed"])).mean() < 0.3
    saved = jaxda.load(run.out / "result.nc")
    assert saved.model.terms[-1].prey == "cap"
    assert saved.parameters["c"][0] == run.record["parameters"]["c[growth:cod]"]["estimate"]
    assert run.record["noise"]["cap"] > 5 * run.record["noise"]["cod"]

    refused = command("foodweb", *files, "--eats", "cod:krill")
    assert (refused.status, 'no species "krill"' in refused.text) == (2, True)
