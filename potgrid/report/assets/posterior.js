// What went into the default fit: the weights of the thresholds, and the prior on the shape.

const weighedCandidates = (cell) =>
  range(rowCount("candidate_weight"))
    .map((i) => ["threshold", "weight", "shape", "shape_sd"].map((name) => value(`candidate_${name}`, cell, i)))
    .filter(([threshold, weight]) => finite(threshold + weight));

function weightChart(cell) {
  const candidates = weighedCandidates(cell);
  if (!report.shapePrior || value("status", cell) || candidates.length < 2) return null;
  const xRange = padded(extent(candidates.map(([threshold]) => threshold)));
  const yRange = [0, 110 * extent(candidates.map(([, weight]) => weight))[1]];
  const xTicks = ticks(...xRange, 6).map((t) => [t, short(t)]);
  const axes = { xRange, yRange, xTicks, xTitle: withUnits("Threshold"), yTitle: "Weight (%)" };
  const picture = chart({ name: "Weights of the thresholds", ...axes }, (x, y) =>
    candidates.map(([threshold, weight]) =>
      svg("rect", { x: x(threshold) - 4, y: y(100 * weight), width: 8, height: y(0) - y(100 * weight), class: "wedge" },
        tip(`${inUnits(short(threshold))}: ${percent(weight)}`))));
  const note = "A threshold weighs more if it keeps more storms, and if its fit predicts the largest ones better.";
  return figure("Weights of the thresholds", picture, [], note);
}

function priorChart(cell) {
  if (!has("candidate_shape_sd") || value("status", cell)) return null;
  const candidates = weighedCandidates(cell);
  const [mean, sd] = report.shapePrior;
  const normal = (at, centre, spread) => Math.exp(-(((at - centre) / spread) ** 2) / 2) / (spread * Math.sqrt(2 * Math.PI));
  const plain = value("mle_shape", cell);
  const reaches = [[mean, Math.min(sd, 0.4)], ...candidates.map(([, , shape, spread]) => [shape, spread])];
  const xRange = extent([plain, ...reaches.flatMap(([centre, spread]) => [centre - 3 * spread, centre + 3 * spread])]);
  const shapes = range(161).map((i) => xRange[0] + ((xRange[1] - xRange[0]) * i) / 160);
  const prior = shapes.map((at) => normal(at, mean, sd));
  const posterior = shapes.map((at) =>
    candidates.reduce((sum, [, weight, shape, spread]) => sum + weight * normal(at, shape, spread), 0));
  const yRange = [0, 1.08 * extent([...prior, ...posterior])[1]];
  const xTicks = ticks(...xRange, 6).map((t) => [t, short(t)]);
  const picture = chart({ name: "Prior and posterior", xRange, yRange, xTicks, xTitle: "Shape", yTitle: "Density" }, (x, y) => [
    path([[x(xRange[0]), y(0)], ...shapes.map((at, i) => [x(at), y(prior[i])]), [x(xRange[1]), y(0)]], "band"),
    path(shapes.map((at, i) => [x(at), y(posterior[i])]), "fit"),
    finite(plain) && line(x(plain), 0, x(plain), CHART.height, "mark"),
  ]);
  const keys = [["band", `Prior: mean ${short(mean)}, sd ${short(sd)}`], ["fit", "Posterior"], finite(plain) && ["mark", "Maximum likelihood"]];
  return figure("Prior and posterior of the shape", picture, keys, "For one kind of storm, averaged over the thresholds by their weights.");
}
