"""CROWN-BaF as Shi et al. 2020 published it, in f64 and with no allowance for rounding, beside an attack.

    python3 bench/text/published-baf.py WEIGHTS.safetensors SST_FOLDER

For each word of the first short test sentences it finds the certified l2 radius, and a radius at which the class
changes. No method can certify more than the second. It needs NumPy, and shares no code with wgverify.
"""

import json
import struct
import sys

import numpy as np

HEADS, SENTENCES, MAX_WORDS = 4, 6, 6
# Every certified radius must lie between these.
RADII = 0.01, 1.6


def read_weights(path):
    data = open(path, "rb").read()
    start = 8 + struct.unpack("<Q", data[:8])[0]
    header = json.loads(data[8:start])
    header.pop("__metadata__", None)
    read = lambda first, end: np.frombuffer(data[start + first : start + end], "<f4").astype(float)
    return {name: read(*own["data_offsets"]).reshape(own["shape"]) for name, own in header.items()}


def transformer(weights, ops, x):
    """The lead of class 1 over class 0 at each token, of which the first counts. The layer norm has no variance."""
    dense = lambda name, x: ops.affine([x], weights[name + ".weight"], weights[name + ".bias"])

    def norm(name, *parts):
        gain = weights[name + ".weight"]
        return ops.affine(parts, gain[:, None] * (np.eye(len(gain)) - 1 / len(gain)), weights[name + ".bias"])

    x = norm("LayerNorm", dense("linear_in", x))
    for index in range(sum(name.endswith("query.weight") for name in weights)):
        own = f"bert.encoder.layer.{index}."
        context = ops.attention(*(dense(own + "attention.self." + part, x) for part in ["query", "key", "value"]))
        x = norm(own + "attention.output.LayerNorm", x, dense(own + "attention.output.dense", context))
        hidden = ops.relu(dense(own + "intermediate.dense", x))
        x = norm(own + "output.LayerNorm", x, dense(own + "output.dense", hidden))
    pooled = ops.tanh(dense("bert.pooler.dense", x))
    return ops.affine([pooled], np.diff(weights["classifier.weight"], axis=0), np.diff(weights["classifier.bias"]))


class Points:
    """On arrays [..., token, neuron]."""

    affine = staticmethod(lambda parts, matrix, bias: sum(parts) @ matrix.T + bias)
    relu = staticmethod(lambda x: np.maximum(x, 0))
    tanh = staticmethod(np.tanh)

    @staticmethod
    def attention(query, key, value):
        q, k, v = (x.reshape(*x.shape[:-1], HEADS, -1).swapaxes(-2, -3) for x in (query, key, value))
        scores = q @ k.swapaxes(-1, -2) / np.sqrt(q.shape[-1])
        powers = np.exp(scores - scores.max(-1, keepdims=True))
        return (powers / powers.sum(-1, keepdims=True) @ v).swapaxes(-2, -3).reshape(query.shape)


# A form is an array [side, ..., coefficient]: the lower and the upper linear bound, in noise of l2 norm 1. The last
# coefficient is the constant. A line is a slope and an intercept.
def ends(form):
    reach = np.linalg.norm(form[..., :-1], axis=-1)
    return form[0, ..., -1] - reach[0], form[1, ..., -1] + reach[1]


def through(form, below, above):
    sides = []
    for side, (slope, intercept) in enumerate([below, above]):
        slope = slope[..., None]
        sides.append(slope * np.where(slope > 0, form[side], form[1 - side]))
        sides[-1][..., -1] += intercept
    return np.stack(sides)


def product(x, y):
    (x_low, _), (y_low, y_high) = ends(x), ends(y)
    x_low, y_low, y_high = np.broadcast_arrays(x_low, y_low, y_high)
    return through(x, (y_low, -x_low * y_low), (y_high, -x_low * y_high)) + through(y, (x_low, 0), (x_low, 0))


def chord(f, low, high):
    slope = (f(high) - f(low)) / (high - low + 1e-12)
    return slope, f(low) - slope * low


def tanh_below(low, high):
    """The chord where it lies below; else the tangent at the middle if that is convex, or the one through the top."""
    left, right = np.minimum(low, 0), np.zeros_like(low)
    for _ in range(30):
        middle = (left + right) / 2
        is_below = np.tanh(middle) + (high - middle) / np.cosh(middle) ** 2 < np.tanh(high)
        left, right = np.where(is_below, middle, left), np.where(is_below, right, middle)
    at = np.where(high < 0, (low + high) / 2, left)
    slope = 1 / np.cosh(at) ** 2
    is_tangent = (high < 0) | ((low < 0) & (left > low))
    return np.where(is_tangent, (slope, np.tanh(at) - slope * at), chord(np.tanh, low, high))


class Bounds:
    """A node is its index on a tape. Back-substitution stops at the input and at attention, which have forms."""

    def __init__(self, form):
        self.tape = [("form", form)]

    def add(self, *node):
        self.tape.append(node)
        return len(self.tape) - 1

    def affine(self, parts, matrix, bias):
        return self.add("affine", parts, matrix, bias)

    def relu(self, x):
        low, high = ends(self.form(x))
        slope = np.where(low >= 0, 1, np.where(high <= 0, 0, high / (high - low + 1e-12)))
        return self.add("lines", x, (1.0 * (high > -low), 0 * low), (slope, -slope * np.minimum(low, 0)))

    def tanh(self, x):
        low, high = ends(self.form(x))
        slope, intercept = tanh_below(-high, -low)
        return self.add("lines", x, tanh_below(low, high), (slope, -intercept))

    def attention(self, *operands):
        q, k, v = (x.reshape(*x.shape[:2], HEADS, -1, x.shape[-1]) for x in map(self.form, operands))
        scores = product(q[:, :, None], k[:, None]).sum(-2) / np.sqrt(q.shape[-2])
        low, high = ends(scores)
        at = np.minimum((low + high) / 2, low + 0.99)
        powers = through(scores, (np.exp(at), np.exp(at) * (1 - at)), chord(np.exp, low, high))
        sums = powers.sum(2, keepdims=True)
        low, high = ends(sums)
        if not low.min() > 0:
            raise FloatingPointError
        at = (low + high) / 2
        shares = product(powers, through(sums, (-1 / at**2, 2 / at), chord(np.reciprocal, low, high)))
        context = product(shares[..., None, :], v[:, None]).sum(2)
        return self.add("form", context.reshape(*context.shape[:2], -1, context.shape[-1]))

    def form(self, target):
        """Lower bounds on an affine node's rows and on their negatives."""
        _, tokens, _, width = self.tape[0][1].shape
        size = len(self.tape[target][3])
        pending = {target: np.vstack([np.eye(size), -np.eye(size)])}
        total = np.zeros((tokens, 2 * size, width))
        while pending:
            kind, *node = self.tape[max(pending)]
            rows = pending.pop(max(pending))
            positive, negative = np.maximum(rows, 0), np.minimum(rows, 0)
            if kind == "form":
                total += positive @ node[0][0] + negative @ node[0][1]
                continue
            if kind == "affine":
                sources, matrix, bias = node
                total[..., -1] += rows @ bias
                rows = rows @ matrix
            else:
                sources, below, above = [node[0]], *node[1:]
                total[..., -1] += (positive * below[1][:, None] + negative * above[1][:, None]).sum(-1)
                rows = positive * below[0][:, None] + negative * above[0][:, None]
            for source in sources:
                pending[source] = pending.get(source, 0) + rows
        return np.stack([total[:, :size], -total[:, size:]])


def is_certified(weights, x, word, sign, radius):
    form = np.zeros((2, *x.shape, x.shape[1] + 1))
    form[..., -1] = x
    form[:, word, :, :-1] = radius * np.eye(x.shape[1])
    bounds = Bounds(form)
    try:
        with np.errstate(over="raise", invalid="raise"):
            low, high = ends(bounds.form(transformer(weights, bounds, 0)))
    except FloatingPointError:
        return False
    return (low if sign > 0 else -high)[0, 0] > 0


def bisect(holds, low, high):
    """To 1%. It holds at `low` and fails at `high`."""
    while high > 1.01 * low:
        middle = np.sqrt(low * high)
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low, high


def attacked_radius(weights, x, word, sign, certified):
    """Turns a ray toward the steepest descent at the point where it changes the class."""

    def leads(moves):
        points = np.repeat(x[None], len(moves), 0)
        points[:, word] += moves
        return sign * transformer(weights, Points, points)[:, 0, 0]

    best, direction, point = np.inf, 0, np.zeros(x.shape[1])
    for _ in range(5):
        descent = leads(point[None]) - leads(point + 1e-6 * np.eye(len(point)))
        direction = direction + descent / np.linalg.norm(descent)
        direction /= np.linalg.norm(direction)
        holds = lambda radius: leads(radius * direction[None])[0] > 0
        if not holds(certified):
            raise AssertionError("the attack succeeded inside a certified radius")
        radius = bisect(holds, certified, 32 * certified)[1]
        best, point = best if holds(radius) else min(best, radius), radius * direction
    return best


def main(path, folder):
    weights = read_weights(path)
    ids = {token: at for at, token in enumerate(open(folder + "/vocab.txt").read().split("\n"))}
    rows = [line.rstrip("\n").split("\t") for line in open(folder + "/test.tsv")][1:]
    means = []
    for sentence, label in [row for row in rows if len(row[0].split()) <= MAX_WORDS][:SENTENCES]:
        tokens = [ids.get(token, ids["[UNK]"]) for token in ["[CLS]", *sentence.lower().split()]]
        x, sign = weights["word_embeddings.weight"][tokens], 2 * int(label) - 1
        if sign * transformer(weights, Points, x)[0, 0] <= 0:
            continue
        radii = []
        for word in range(1, len(tokens)):
            certified = bisect(lambda radius: is_certified(weights, x, word, sign, radius), *RADII)[0]
            assert RADII[0] < certified < RADII[1] / 1.02
            radii.append([certified, attacked_radius(weights, x, word, sign, certified)])
        means.append(np.mean(radii, 0))
        print("certified %.3f, attacked %.3f: %s" % (*means[-1], sentence), flush=True)
    print("mean of %d correct sentences: certified %.3f, attacked %.3f" % (len(means), *np.mean(means, 0)))


main(*sys.argv[1:])
