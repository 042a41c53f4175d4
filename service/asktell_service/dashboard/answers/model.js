// Which parameters matter, and the model's surface over two of them.

import { get, post } from "../core/api.js";
import { inOrder } from "../core/format.js";
import { paramsOf } from "../definition/allowed.js";
import { mixturesOf, moved } from "../profiler/moves.js";
import { expected, quantitiesOf } from "../study/quantities.js";

/**
 * The `model` route's reply. Its surface holds all other parameters still, and no blend meets its total that way.
 * So over an ingredient the surface is predicted anew, and `isBlended`: the other ingredients make up the total.
 */
export async function loadModel({ path, study }, query) {
  const model = await get(`${path}/model`, query);
  if (!model.surface) return model;
  const { parameters } = study;
  const { x, y, through } = model.surface;
  const [across, up] = [x, y].map((axis) => parameters.findIndex(({ name }) => name === axis.name));
  if (![across, up].some((index) => mixturesOf(study, index).length)) return model;

  // An axis may call up a parameter that the best trial lacks.
  const base = inOrder(parameters, through).map((setting, index) => {
    const { start, choices, low, high } = parameters[index];
    return setting ?? start ?? choices?.[0] ?? low ?? high;
  });
  const blend = (first, second) =>
    moved(study, moved(study, base.with(up, second), across, first, up), up, second, across);
  const points = y.settings.flatMap((second) => x.settings.map((first) => paramsOf(parameters, blend(first, second))));
  const { predictions } = await post(`${path}/predict`, { points });
  const quantity = quantitiesOf(study).find(({ metric }) => metric === query.objective);
  const grid = (read) =>
    y.settings.map((_, row) => x.settings.map((_, at) => read(predictions[row * x.settings.length + at])));
  const surface = {
    x,
    y,
    isBlended: true,
    predicted: grid((prediction) => expected(study, quantity, prediction).predicted),
    uncertainty: grid((prediction) => expected(study, quantity, prediction).uncertainty),
    allowed: grid(({ allowed }) => allowed !== false),
  };
  return { ...model, surface };
}
