"""Writes known_answers.json from the reference at 50 digits: python -m tests.vectors.generate"""

import dataclasses
import json
from pathlib import Path

import numpy as np

from privmean.reference import clipped, ladder, ledger
from privmean.reference import queries as today
from privmean.reference.adamean import adamean_rounds
from privmean.reference.arithmetic import Multiprecision
from privmean.reference.parameters import Noise, Parameters
from privmean.reference.privmean import covsafe_then_meansafe, delta_argument, privmean_parameters
from privmean.reference.topk import topk

PATH = Path(__file__).with_name("known_answers.json")
MP = Multiprecision(50)
FORMAT = {
    "version": 1,
    "numbers": "Inputs are exact as float64. Real answers are strings of 30 digits. null is ⊥. Indices start at 0.",
    "topk": "Algorithm 1 on (x, k, xi_1, xi_2).",
    "privmean": "Algorithms 2 and 3 without blur, on the rows x with the scaled noise given; the fields are those of "
    "Parameters and Noise in reference/parameters.py. `output` uses the symmetric root of Sigma.",
    "parameters": "Algorithm 4's parameters with the errata applied, for a total budget (epsilon, delta).",
    "adamean": "B and sigma_N in each covered round of Algorithm 5 with the errata applied.",
    "ladder": "Steps 1 to 4 of docs/proofs/ladder.md with spacing 1 and no blur. `output` uses the Cholesky root.",
    "ledger": "The queries of docs/proofs/clipped.md as in reference/ledger.py, which replaced version 0.1's. "
    "A row of x ends in its group and its number of parts, and null is a missing cell. Totals are as in `clipped`.",
    "queries": "The queries that replaced those of `ledger`, with the fields of their classes in reference/queries.py. "
    "Rows and totals are as in `ledger`. A table without groups has `groups` 0, and rows of cells alone.",
    "clipped": "The clipped mean's five queries (docs/proofs/clipped.md), with the fields of their classes in "
    "reference/clipped.py. Each total is flattened, and given as the [place, value] of its non-zero entries.",
}


def numbers(count, seed):
    """Multiples of 1/256 in [-2, 2), by a fixed rule that no library's release can change."""
    values = []
    for _ in range(count):
        seed = (1103515245 * seed + 12345) % 2**31
        values.append((seed >> 21) / 256 - 2)
    return np.array(values)


def text(values):
    if values is None:
        return None
    return [text(value) for value in values] if np.ndim(values) else MP.mp.nstr(MP.number(values), 30)


def tables(n):
    """Named tables of two columns that reach each branch."""
    plain = numbers(2 * n, 1).reshape(n, 2) @ np.array([[1, 3], [0, 0.125]]) + [10, -7]
    cascade, zero_column, wild = plain.copy(), plain * [1, 0], plain.copy()
    cascade[[1, 5, 8], 0] += [64, 4096, 2**18]
    zero_column[3, 1] = 2.0**-30
    wild[:12, 0] += 8.0 ** np.arange(2, 14)
    return {"plain": plain, "cascade": cascade, "one row off a zero column": zero_column, "many outliers": wild}


def topk_vectors():
    x, xi_1, xi_2 = numbers(18, 2).reshape(3, 6).tolist()
    for k in (1, 3, 6):
        yield {"x": x, "k": k, "xi_1": xi_1, "xi_2": xi_2, "output": text(topk(x, k, xi_1, xi_2, ar=MP))}


def privmean_vectors(n=48, b=4):
    for name, x in tables(n).items():
        for variant, k, m_2 in (("L", 5, 3.5), ("E", n // b, 1.5)):
            scales = dict.fromkeys(["w_c", "sigma_Z", "sigma_0", "w_m", "sigma_1", "sigma_2", "sigma_N"], 1.0)
            parameters = Parameters(variant=variant, n=n, B_c=24.0, m=5.0, B_m=600.0, b=b, k=k, m_2=m_2, **scales)
            noise = Noise(
                Z_cov=numbers(n // 2 + 1, 3) / 16,
                W_cov=0.25,
                S=np.argsort(numbers(n, 4), kind="stable").reshape(-1, b),
                Z_top=numbers(n // b, 5) / 16,
                Z_top_prime=numbers(n // b, 6) / 16,
                W_mean=-0.25,
                Z_N=numbers(2, 7) / 4,
            )
            output, Gamma = covsafe_then_meansafe(x, parameters, noise, ar=MP)
            yield {
                "name": f"{name}, variant {variant}",
                "x": x.tolist(),
                "parameters": dataclasses.asdict(parameters),
                "noise": {key: np.asarray(value).tolist() for key, value in dataclasses.asdict(noise).items()},
                "removed_pairs": sorted(Gamma.cov.R[-1]),
                "Sigma": text(Gamma.cov.Sigma[-1]),
                "removed_rows": Gamma.mean and sorted(Gamma.mean.R),
                "mean": Gamma.mean and text(Gamma.mean.mu_hat),
                "output": text(output),
            }


def parameter_vectors():
    for n, B, epsilon, delta in [(150_000_000, 1100, 8, 1e-6), (10**10, 900, 1, 1e-6), (10**9, 50, 2, 1e-12)]:
        found = privmean_parameters(n, B, epsilon, delta_argument(n, epsilon, delta, MP), ar=MP)
        answers = {key: value if isinstance(value, int | str) else text(value) for key, value in vars(found).items()}
        yield {"n": n, "B": B, "epsilon": epsilon, "delta": delta, "parameters": answers}


def adamean_vectors():
    for n, d, epsilon, delta in [(10**9, 5, 1, 1e-6), (10**11, 1, 8, 1e-9)]:
        rounds = [text([p.B_c, p.sigma_N]) for p in adamean_rounds(n, d, epsilon, delta, ar=MP)]
        yield {"n": n, "d": d, "epsilon": epsilon, "delta": delta, "rounds": rounds}


def ladder_vectors(n=120):
    for name, x in tables(n).items():
        x[20, 1] += 0.625 * (name == "plain")  # A row that lies on some rungs only.
        given = {"K": 4, "J": 12, "c": 0.125, "epsilon_1": 2.0, "delta_1": 0.125}
        parameters, z = ladder.LadderParameters(ladder=ladder.Ladder(u=20.0, N=8), **given), numbers(2, 8).tolist()
        output, Gamma = ladder.ladder_mean(x, parameters, 0.25, z, ar=MP)
        answers = {"score": Gamma.score, "weights": text(Gamma.weights), "output": text(output)}
        yield {"name": name, "x": x.tolist(), "u": 20.0, "N": 8, **given, "uniform": 0.25, "z": z, **answers}


def clipped_vectors(n=24):
    windows, centres, limits = [[0, 2**52, 1020, 24], [1, 2**50, -4112, 40]], [10, -7], [1.5, 5]
    ball = {"columns": [0, 1], "scales": [1, 0.5], "centre": [10, -3.5], "whitener": [[0.4, 0], [-4.5, 3]]}
    ellipsoid, edges, least = clipped.Ellipsoid(**ball, ar=MP), [0.1, 0.3, 1, 1000], 0.3
    queries = [
        clipped.CellCounts(windows),
        clipped.OutlierCounts(np.array(centres), np.array(limits)),
        clipped.NormCounts(ellipsoid, np.array(edges)),
        clipped.ClippedMoments(ellipsoid, least),
        clipped.ClippedSum(ellipsoid),
    ]
    given = {"windows": windows, "centres": centres, "limits": limits, "ellipsoid": ball, "edges": edges}
    for name, x in tables(n).items():
        totals = {type(query).__name__: non_zero(clipped.total(query, x)) for query in queries}
        answers = {"squared_sensitivities": [query.squared_sensitivity() for query in queries], "totals": totals}
        yield {"name": name, "x": x.tolist(), **given, "least_squared_length": least, **answers}


def ledger_queries(vector, ar):
    frame = ledger.Frame(**{key: np.array(value) for key, value in vector["frame"].items()}, ar=ar)
    return [
        ledger.RowCount(),
        ledger.CellCounts(vector["windows"]),
        ledger.TailCounts(frame),
        ledger.NormCounts(frame),
        ledger.ClippedMoments(frame),
        ledger.ClippedSum(frame, vector["last"], vector["cell"]),
        ledger.PartCounts(),
        ledger.GroupSums(frame, np.array(vector["gains"]), vector["cap"], vector["group_last"], vector["keep"]),
    ]


def ledger_vectors(n=24):
    given = {
        "lows": [8.5, -1e6],
        "highs": [1e9, -2.5],
        "origins": [[0, 0], [0.5, -1], [-0.25, 2]],
        "windows": [[0, 2**52, 1020, 24], [1, 2**50, 4096, 12]],
        "frame": {"columns": [1, 0], "centre": [-7, 10], "roots": [0.75, 1.25], "lower": [[0.8, 0], [-1.1, 1.3]]},
        "last": 2**24,
        "cell": 2**23 + 1,
        "gains": [[1, 1], [0.3, 2.1], [1.7, 0.01]],
        "cap": 2,
        "group_last": 0.6,
    }
    for k, (name, values) in enumerate(tables(n).items()):
        values[[4, 9, 9], [0, 0, 1]] = np.nan
        x = np.column_stack([values, np.resize([0, 1, 2, 0, 1, 2, np.nan], n), np.resize([1, 2, 3, 1024, 1025], n)])
        vector = {"name": name, "x": np.where(np.isnan(x), None, x).tolist(), "keep": k % 2 == 1, **given}
        rows = ledger.rows_of(x, given["lows"], given["highs"], vector["keep"], 3, np.array(given["origins"]))
        queries = {type(query).__name__: query for query in ledger_queries(vector, MP)}
        yield vector | {
            "squared_sensitivities": {
                relation: [query.squared_sensitivity(relation == "replace") for query in queries.values()]
                for relation in ("add-remove", "replace")
            },
            "totals": {kind: non_zero(ledger.total(query, rows, 2)) for kind, query in queries.items()},
        }


def asked_in(vector, module, frame, windows):
    """`module` has the queries' classes: the reference's or the fast path's."""
    bands = [
        {**given, "powers": tuple(given["powers"]), "gains": np.array(given["gains"])} for given in vector["bands"]
    ]
    counts = [module.RowCount(), module.PartCounts(), module.CellCounts(windows)]
    return [*counts, module.ClippedMoments(frame), *(module.BandSums(frame, **given) for given in bands)]


def query_vectors(n=24):
    # With rounder factors some entries would lie halfway between two integers, where float64 may round either way.
    lower = [[0.8137, 0], [-1.1093, 1.3271]]
    for k, (name, x) in enumerate(tables(n).items()):
        groups, keep, lines = 3 * (k % 2), k >= 2, 1 + 2 * (k % 2)
        x[[4, 9, 9], [0, 0, 1]] = np.nan
        if groups:
            x = np.column_stack([x, np.resize([0, 1, 2, 0, 1, 2, np.nan], n), np.resize([1, 2, 3, 1025, 10**6], n)])
        centres, gains = [-7, 10] + numbers(2 * lines, 9).reshape(-1, 2) / 4, 2.125 + numbers(16 * lines, 10)
        gains = gains.reshape(lines, 2, 4, 2)
        frame = {"columns": [1, 0], "centres": centres.tolist(), "roots": [0.75, 1.25], "lower": lower}
        unsigned = {"powers": [1], "gains": gains[:, :1].tolist(), "bands": 4, "count": 2**26}
        signed = {"powers": [1, 2], "gains": gains.tolist(), "bands": 40, "count": 2**24 + 1, "cell": 2**23 + 1}
        vector = {
            "name": name,
            "x": np.where(np.isnan(x), None, x).tolist(),
            "reading": {"lows": [8.5, -1e6], "highs": [1e9, 0.5], "keep": keep, "groups": groups},
            "windows": [[0, 2**52, 1020, 24], [1, 2**50, 4096, 12]],
            "frame": frame,
            "bands": [unsigned, signed | {"cap": 2, "is_signed": True}],
        }
        frame = today.Frame(**{key: np.array(value) for key, value in frame.items()}, ar=MP)
        asked, rows = asked_in(vector, today, frame, vector["windows"]), today.rows_of(x, **vector["reading"])
        yield vector | {
            "squared_sensitivities": {
                relation: [query.squared_sensitivity(relation == "replace") for query in asked]
                for relation in ("add-remove", "replace")
            },
            "totals": [[type(query).__name__, non_zero(today.total(query, rows, 2))] for query in asked],
        }


def non_zero(total):
    return [[place, int(value)] for place, value in enumerate(total.ravel()) if value]


def document():
    """JSON with one vector a line."""
    kinds = {
        "topk": topk_vectors,
        "privmean": privmean_vectors,
        "parameters": parameter_vectors,
        "adamean": adamean_vectors,
        "ladder": ladder_vectors,
        "queries": query_vectors,
        "ledger": ledger_vectors,
        "clipped": clipped_vectors,
    }
    lists = [f'"{kind}": [\n' + ",\n".join(map(json.dumps, make())) + "\n]" for kind, make in kinds.items()]
    return "{\n" + ",\n".join([f'"format": {json.dumps(FORMAT, indent=1, ensure_ascii=False)}', *lists]) + "\n}\n"


if __name__ == "__main__":
    PATH.write_text(document(), encoding="utf-8")
