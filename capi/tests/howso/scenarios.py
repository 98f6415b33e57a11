"""Uses of the Howso Engine through its Python client. Each function in SCENARIOS is one."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from calls import SEED
from howso import engine, utilities

SCENARIOS = {}
INPUTS = ["a", "b", "noise", "kind"]
CASE_DETAILS = [
    "boundary_cases", "boundary_cases_familiarity_convictions", "categorical_action_probabilities",
    "derivation_parameters", "distance_contribution", "distance_ratio", "feature_density_convictions",
    "feature_deviations", "feature_full_residual_convictions_for_case", "feature_full_residuals",
    "feature_full_residuals_for_case", "feature_robust_residuals", "feature_robust_residuals_for_case",
    "influential_cases", "influential_cases_familiarity_convictions", "influential_cases_raw_weights",
    "most_similar_cases", "observational_errors", "outlying_feature_values", "prediction_stats", "relevant_values",
    "residual_contribution", "similarity_conviction",
]  # fmt: skip
CONTRIBUTIONS = [
    f"feature_{scope}_{kind}_contributions" for scope in ("full", "robust") for kind in ("accuracy", "prediction")
]


def scenario(function):
    SCENARIOS[function.__name__] = function
    return function


def table(count=130):
    random = np.random.default_rng(1)
    rows = pd.DataFrame(random.uniform(0, 10, (count, 3)).round(4), columns=INPUTS[:3])
    rows["kind"] = random.choice(["red", "green", "blue"], count)
    rows["y"] = (3 * rows.a + rows.b + 8 * (rows.kind == "red") + random.normal(0, 0.5, count)).round(4)
    return rows


def trained(rows, features=None, analyze=None, **more):
    """A trainee that has seen all but the first ten rows. `features` amends the inferred attributes."""
    attributes = utilities.infer_feature_attributes(rows, **more)
    for name, changes in (features or {}).items():
        attributes[name] = changes if "type" in changes else {**attributes[name], **changes}
    trainee = engine.Trainee(features=attributes)
    trainee.train(rows[10:])
    trainee.analyze(**(analyze or {}))
    return trainee


def predict(trainee, rows, target, details=("influential_cases",), **more):
    contexts = rows[:10].drop(columns=target)
    trainee.react(contexts, action_features=[target], details=dict.fromkeys(details, True), **more)


def exercise(trainee, rows, *targets):
    """Predicts, generates and measures errors."""
    for target in targets:
        predict(trainee, rows, target, ["influential_cases", "categorical_action_probabilities"])
    trainee.react(action_features=list(rows), desired_conviction=3, num_cases_to_generate=20)
    stats = {"prediction_stats": True, "selected_prediction_stats": ["all"], "feature_full_residuals": True}
    trainee.react_aggregate(details=stats, num_samples=100)
    trainee.get_marginal_stats()
    trainee.get_params()


def cases(trainee, *positions):
    return [(trainee.active_session.id, position) for position in positions]


@scenario
def nominal():
    rows = table()
    rows["flag"] = rows.b > 6
    rows["code"] = (rows.a // 2.5).astype(int)
    trainee = trained(rows, {"code": {"type": "nominal", "data_type": "number"}})
    exercise(trainee, rows, "kind", "flag", "code", "y")
    trainee.get_value_masses(["kind", "code"])
    trainee.set_substitute_feature_values({"kind": {"red": "r", "green": "g", "blue": "b"}})
    predict(trainee, rows, "kind")


@scenario
def ordinal():
    rows = table()
    sizes = ["small", "medium", "large", "huge"]
    rows["size"] = [sizes[int(a // 2.5)] for a in rows.a]
    rows["stars"] = (rows.b // 2).astype(int)
    exercise(
        trained(rows, {"stars": {"type": "ordinal", "data_type": "number"}}, ordinal_feature_values={"size": sizes}),
        rows,
        "size",
        "stars",
    )


@scenario
def cyclic():
    rows = table()
    rows["angle"] = (rows.a * 50 % 360).round(2)
    rows.loc[20::17, "angle"] = None
    exercise(trained(rows, {"angle": {"cycle_length": 360}}), rows, "angle", "y")


@scenario
def dates():
    rows = table()
    moments = pd.Timestamp("2021-02-20") + pd.to_timedelta((rows.a * 3e6).round(), "s")
    rows["day"], rows["moment"] = moments.dt.strftime("%Y-%m-%d"), moments.dt.strftime("%Y-%m-%dT%H:%M:%S+0200")
    rows["clock"] = pd.to_datetime(rows.b * 8000, unit="s").dt.strftime("%H:%M:%S")
    trainee = trained(rows, datetime_feature_formats={"day": "%Y-%m-%d", "moment": "%Y-%m-%dT%H:%M:%S%z"})
    exercise(trainee, rows, "day", "moment", "clock")
    trainee.get_cases(condition={"day": ["2021-04-01", "2021-06-01"]}, features=["day", "y"])


@scenario
def strings():
    rows = table(70)
    rows["text"] = [f"{kind} é{'x' * int(a)}" for kind, a in zip(rows.kind, rows.a)]
    rows["mixable"] = [f"{'ab' * int(b)}c" for b in rows.b]
    rows["words"] = [f"one {kind} of {int(b)}" for kind, b in zip(rows.kind, rows.b)]
    rows.loc[15::11, "text"] = None
    kinds = {"text": "string", "mixable": "string_mixable"}
    features = {name: {"type": "continuous", "data_type": kind} for name, kind in kinds.items()}
    exercise(trained(rows, features, types={"words": "continuous"}), rows, "text", "mixable", "words", "y")


@scenario
def documents():
    rows = table(50)[["a", "b", "y"]]
    rows["json"] = [json.dumps({"n": int(a), "parts": [1, 2, 3][: int(b // 3)]}) for a, b in zip(rows.a, rows.b)]
    rows["yaml"] = [f"n: {int(b)}\nparts: [x, {int(a)}]" for a, b in zip(rows.a, rows.b)]
    rows["amalgam"] = [f"(+ {int(a)} (* x {int(b)}))" for a, b in zip(rows.a, rows.b)]
    features = {name: {"type": "continuous", "data_type": name} for name in ("json", "yaml", "amalgam")}
    exercise(trained(rows, features), rows, "json", "yaml", "amalgam", "y")


@scenario
def nulls():
    rows = table()
    for step, name in zip((7, 9, 11), ("a", "kind", "y")):
        rows.loc[step % 4 :: step, name] = None
    trainee = trained(rows)
    exercise(trainee, rows, "y", "kind")
    predict(trainee, rows, "y", allow_nulls=True)
    trainee.react_aggregate(details={"missing_information": True}, num_samples=100)
    trainee.react_into_features(similarity_conviction=True, familiarity_conviction_addition=True)
    trainee.impute(batch_size=10)
    trainee.get_cases(session=trainee.active_session.id, indicate_imputed=True)
    trainee.clear_imputed_data()
    trainee.get_marginal_stats()


@scenario
def dependent():
    rows = table()
    rows["amount"] = (rows.a * rows.kind.map({"red": 1, "green": 100, "blue": 1e4})).round(2)
    exercise(trained(rows, dependent_features={"amount": ["kind"], "kind": ["amount"]}), rows, "amount", "kind")


@scenario
def targeted():
    rows = table()
    for target, deviations in (("y", False), ("kind", True)):
        contexts = [name for name in rows if name != target]
        analysis = {"action_features": [target], "context_features": contexts, "targeted_model": "single_targeted"}
        trainee = trained(rows, analyze={**analysis, "use_deviations": deviations, "k_values": [3, 8]})
        exercise(trainee, rows, target)
        predict(trainee, rows, target, ["distance_contribution", "similarity_conviction", "distance_ratio"])


@scenario
def tuning():
    rows = table(90)
    common = {"action_features": ["y", "kind"], "context_features": INPUTS, "k_values": [2, 5], "p_values": [0.5, 2]}
    for analysis in (
        {"targeted_model": "omni_targeted", "dt_values": [-2, -1, 0], "use_deviations": False},
        {"targeted_model": "single_targeted", "k_folds": 3},
    ):
        trainee = trained(rows, analyze={**common, **analysis})
        exercise(trainee, rows, "y")
        trainee.react_into_features(familiarity_conviction_addition=True, distance_contribution=True, clustering=True)
        trainee.get_cases(features=["familiarity_conviction_addition", "distance_contribution", ".cluster_id"])


@scenario
def attributes():
    rows = table(90)
    rows["key"] = [f"k{position}" for position in range(len(rows))]
    rows["total"] = rows.a + rows.b
    rows["price"] = (rows.y * 1234.5).round()
    features = {
        "key": {"type": "nominal", "data_type": "string", "id_feature": True, "unique": True},
        "total": {"derived_feature_code": '(+ (call value {feature "a"}) (call value {feature "b"}))'},
        "price": {"significant_digits": 3, "observational_error": 50},
        "a": {"shared_deviations": ["b"]},
    }
    trainee = trained(rows, features)
    exercise(trainee, rows, "price")
    derived = {"action_features": ["b", "total"], "derived_action_features": ["total"]}
    trainee.react(rows[["a"]][:5], **derived, feature_post_process_code_map={"b": '(round (call value {feature "b"}))'})
    by_value = {"value_robust_contributions_action_feature": "y", "value_robust_contributions_features": ["kind"]}
    samples = {"num_robust_accuracy_contributions_samples": 200, "value_robust_contributions_min_samples": 5}
    trainee.react_aggregate(details={"value_robust_accuracy_contributions": True}, **by_value, **samples)
    trainee.client.execute(trainee.id, "get_api", {})


@scenario
def flags():
    rows = table(90)
    rows["flag"] = pd.array(rows.b > 6, dtype="boolean")
    rows.loc[::6, "flag"] = None
    exercise(trained(rows), rows, "flag", "y")


@scenario
def weights():
    rows = table()
    trainee = trained(rows, analyze={"rebalance_features": ["kind"], "use_case_weights": True})
    trainee.train(rows[:10], accumulate_weight_feature=".case_weight", train_weights_only=True)
    trainee.adjust_case_weights(2.5, condition={"kind": "red"})
    trainee.remove_cases(5, condition={"a": [2, 3]}, distribute_weight_feature=".case_weight")
    trainee.analyze(use_case_weights=True)
    exercise(trainee, rows, "y", "kind")
    trainee.react_into_features(familiarity_conviction_addition=True, distance_contribution=True, use_case_weights=True)
    trainee.get_marginal_stats(weight_feature=".case_weight")
    trainee.get_cases(features=[".case_weight", "familiarity_conviction_addition", "distance_contribution"])


@scenario
def editing():
    rows = table()
    trainee = trained(rows)
    trainee.edit_cases([0.5], features=["a"], case_indices=cases(trainee, 0, 3))
    trainee.edit_cases(["pink"], features=["kind"], condition={"b": [9, 10]})
    trainee.remove_cases(200, condition={"noise": [0, 1]})
    trainee.remove_cases(2, case_indices=cases(trainee, 5, 6))
    trainee.remove_cases(3, condition={"a": 4.5}, precision="similar")
    predict(trainee, rows, "y")
    trainee.add_feature("extra", default_value=1, feature_attributes={"type": "continuous"})
    trainee.remove_feature("noise")
    trainee.get_cases(session=trainee.active_session.id)
    trainee.get_cases(condition={"a": 5}, precision="similar", num_cases=5)
    trainee.get_extreme_cases(features=["a", "y"], num=5, sort_feature="y")
    trainee.evaluate({"sum": '(+ (call value {feature "a"}) (call value {feature "b"}))'})
    predict(trainee, rows.drop(columns="noise"), "y")


@scenario
def ablation():
    rows = table(500)
    trainee = engine.Trainee(features=utilities.infer_feature_attributes(rows))
    trainee.set_auto_analyze_params(True, 100, analyze_growth_factor=3)
    trainee.set_auto_ablation_params(True, min_num_cases=100, max_num_cases=300, reduce_max_cases=200)
    trainee.train(rows[10:], batch_size=70)
    trainee.get_num_training_cases()
    trainee.get_trainee_mass()
    exercise(trainee, rows, "y")


@scenario
def reduction():
    rows = table(300)
    trainee = trained(pd.concat([rows, rows[20:50]], ignore_index=True))
    trainee.set_auto_ablation_params(False, min_num_cases=80)
    trainee.reduce_data(reduce_max_cases=120)
    trainee.get_num_training_cases()
    exercise(trainee, rows, "y")


@scenario
def conviction():
    rows = table()
    trainee = trained(pd.concat([rows, *[rows[20:22]] * 12], ignore_index=True))
    both = dict.fromkeys(["familiarity_conviction_addition", "familiarity_conviction_removal"], True)
    both_p = dict.fromkeys(["p_value_of_addition", "p_value_of_removal"], True)
    others = ["distance_contribution", "influence_weight_entropy", "residual_contribution", "similarity_conviction"]
    trainee.react_into_features(**both, **both_p, **dict.fromkeys(others, True))
    trainee.get_cases(features=[*both, *both_p, *others], session=trainee.active_session.id)
    trainee.get_feature_conviction(features=list(rows), **both)
    measures = {**both, **both_p, "distance_contributions": True, "kl_divergence_addition": True}
    trainee.react_group(new_cases=[rows[:4], rows[4:10]], features=list(rows), **measures)
    trainee.react_group(conditions=[{"kind": "red"}, {"a": [0, 2]}], features=list(rows), **measures)


@scenario
def details():
    rows = table()
    trainee = trained(rows)
    for target in ("y", "kind"):
        predict(trainee, rows[:3], target, CASE_DETAILS)
    own_case = {"case_indices": cases(trainee, 4), "leave_case_out": True, "preserve_feature_values": INPUTS}
    trainee.react(action_features=["y"], details=dict.fromkeys(CASE_DETAILS, True), **own_case)
    questions = {"hypothetical_values": {"a": 9}, "boundary_value_context_features": ["a"]}
    trainee.react(rows[:3].drop(columns="kind"), action_features=["kind"], details=questions)


@scenario
def contributions():
    rows = table()
    trainee = trained(rows)
    of_cases = [name.replace("feature", "case") for name in CONTRIBUTIONS]
    ex_post = [f"{name}_ex_post" for name in CONTRIBUTIONS if "accuracy" in name]
    predict(trainee, rows[:2], "y", [*CONTRIBUTIONS, *of_cases, *ex_post])
    permuted = [f"{name}_permutation" for name in CONTRIBUTIONS if "accuracy" in name]
    wanted = dict.fromkeys(
        [*CONTRIBUTIONS, *permuted, "feature_robust_residuals", "estimated_residual_lower_bound"], True
    )
    samples = ["residual", "accuracy_contributions", "accuracy_contributions_permutation", "prediction_contributions"]
    counts = {f"num_robust_{name}_samples": 150 for name in samples}
    trainee.react_aggregate(details=wanted, feature_influences_action_feature="y", num_samples=100, **counts)


@scenario
def generation():
    rows = table()
    trainee = trained(rows)
    common = {"action_features": list(rows), "desired_conviction": 5, "num_cases_to_generate": 15}
    trainee.react(**common, generate_new_cases="always", details={"generate_attempts": True})
    trainee.react(**common, generate_new_cases="attempt", new_case_threshold="max")
    trainee.react(**common, use_differential_privacy=True)
    trainee.react(**common, use_aggregation_based_differential_privacy=True)
    trainee.react(**common, feature_bounds_map={"a": {"min": 2, "max": 4}, "kind": {"allowed": ["red", "blue"]}})
    trainee.react(rows[["a"]][:10], action_features=["b", "y"], goal_features_map={"y": {"goal": "max"}})


@scenario
def distances():
    rows = table(40)
    trainee = trained(rows)
    trainee.get_distances()
    trainee.get_distances(INPUTS, case_indices=cases(trainee, 0, 1, 2, 3))
    trainee.get_distances(sparse=True, num_nearest_neighbors=4)
    trainee.get_pairwise_distances(from_case_indices=cases(trainee, 0, 1), to_case_indices=cases(trainee, 2, 3))
    trainee.get_pairwise_distances(list(rows), from_values=rows[:3].values.tolist(), to_case_indices=cases(trainee, 4))


@scenario
def clustering():
    random = np.random.default_rng(2)
    centres = random.choice([0, 4, 5.5, 12], 200)
    rows = pd.DataFrame({name: (centres + random.normal(0, 0.5, 200)).round(4) for name in "uv"})
    for mass in (None, 5):
        trainee = trained(rows)
        trainee.react_into_features(clustering=True, clustering_min_cluster_mass=mass)
        trainee.get_cases(features=[".cluster_id"], session=trainee.active_session.id)


@scenario
def series():
    random = np.random.default_rng(3)
    days = pd.date_range("2022-01-01", periods=16).strftime("%Y-%m-%d")
    rows = pd.DataFrame(
        {"id": f"s{which}", "day": day, "level": round(which + step * 0.7 + random.normal(0, 0.3), 4), "odd": which % 2}
        for which in range(6)
        for step, day in enumerate(days)
    )
    trainee = trained(rows, time_feature_name="day", id_feature_name="id", time_invariant_features=["odd"])
    trainee.get_cases(session=trainee.active_session.id)
    trainee.react_series(
        action_features=list(rows), desired_conviction=5, num_series_to_generate=2, max_series_lengths=[8]
    )
    known = {"series_id_features": ["id"], "series_id_values": [["s1"]]}
    forecast = {"action_features": list(rows), "continue_series": True, "max_series_lengths": [4]}
    trainee.react_series(**known, **forecast, details={"series_residuals": True, "series_residuals_num_samples": 5})
    trainee.react_series(series_context_values=[rows[:6]], series_context_features=list(rows), **forecast)
    trainee.react_series_stationary(["odd"], context_features=["level"], **known)
    trainee.react_aggregate(details={"prediction_stats": True}, num_samples=50)


@scenario
def subtrainees():
    rows = table()
    trainee = trained(rows)

    def ask(label, payload, path=None):
        return trainee.client.execute(trainee.id, label, payload, path=path)

    ask("create_subtrainee", {"path": ["child"], "child_id": "one"})
    ask("set_random_seed", {"seed": SEED}, ["child"])
    ask("set_feature_attributes", {"feature_attributes": ask("get_feature_attributes", {})}, ["child"])
    ask("move_cases", {"target_path": ["child"], "condition": {"kind": "red"}, "num_cases": 100, "session": "moved"})
    ask("analyze", {}, ["child"])
    ask("copy_subtrainee", {"source_path": ["child"], "target_path": ["twin"], "target_id": "two"})
    ask("rename_subtrainee", {"path": ["twin"], "label": "copy"})
    question = {
        "context_features": INPUTS,
        "context_values": rows[INPUTS][:5].values.tolist(),
        "action_features": ["y"],
    }
    ask("react", question, ["copy"])
    ask("get_hierarchy", {})
    ask("delete_subtrainee", {"path": ["copy"]})
    ask("combine_with_subtrainees", {})
    trainee.get_num_training_cases()
    predict(trainee, rows, "y")


@scenario
def persistence():
    rows = table()
    trainee = trained(rows)
    trainee.save(Path("saved.caml").resolve())
    loaded = engine.load_trainee(Path("saved.caml").resolve())
    predict(loaded, rows, "y")
    copy = loaded.copy()
    copy.train(rows[:5])
    exercise(copy, rows, "y")
