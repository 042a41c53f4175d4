// The whole loop in Node 18 or later. Set ASKTELL_URL if the server is not at http://127.0.0.1:8000.
import { setTimeout as sleep } from "node:timers/promises";

const studies = `${process.env.ASKTELL_URL ?? "http://127.0.0.1:8000"}/v1/studies`;

// Every request here is safe to repeat, so one that gets no answer is simply sent again.
async function post(path, body) {
  for (let attempt = 1; ; attempt++) {
    let response, reply;
    try {
      response = await fetch(studies + path, { method: "POST", body: JSON.stringify(body) });
      reply = await response.json();
    } catch (error) {
      if (attempt === 60) throw new Error(`No answer to ${JSON.stringify(body)}`, { cause: error });
    }
    if (reply && response.ok) return reply;
    if (reply && ![429, 503].includes(response.status)) throw new Error(reply.detail);
    await sleep(1000);
  }
}

const measure = ({ temperature, flow }) => 90 - (temperature - 70) ** 2 / 50 - 40 * (flow - 0.4) ** 2;

await post("", {
  name: "node-loop",
  goal: "maximize",
  budget: 20,
  seed: 1,
  parameters: [
    { name: "temperature", low: 20, high: 120 },
    { name: "flow", low: 0.1, high: 1 },
  ],
});

let reply;
do {
  reply = await post("/node-loop/ask", { worker: "node", wait: 30 });
  for (const trial of reply.trials) {
    await post("/node-loop/tell", { trial: trial.id, value: measure(trial.params) });
  }
  if (["wait", "paused"].includes(reply.status)) await sleep(1000);
} while (reply.status !== "finished");
console.log("best:", reply.best.value, reply.best.params);
