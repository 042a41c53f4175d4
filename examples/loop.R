# The whole loop in R, with httr. Set ASKTELL_URL if the server is not at http://127.0.0.1:8000.
studies <- paste0(Sys.getenv("ASKTELL_URL", "http://127.0.0.1:8000"), "/v1/studies")

post <- function(path, body) {
  # digits = NA: by default jsonlite rounds every number to four decimals.
  json <- jsonlite::toJSON(body, digits = NA)
  response <- httr::RETRY("POST", paste0(studies, path), body = json, times = 10, terminate_on = 400:422)
  reply <- jsonlite::parse_json(httr::content(response, "text", encoding = "UTF-8"))
  if (httr::http_error(response)) stop(reply$detail)
  reply
}

measure <- function(temperature, flow) 90 - (temperature - 70)^2 / 50 - 40 * (flow - 0.4)^2

study <- post("", list(
  name = "r-loop", goal = "maximize", budget = 20, seed = 1,
  parameters = data.frame(name = c("temperature", "flow"), low = c(20, 0.1), high = c(120, 1))
))

repeat {
  reply <- post("/r-loop/ask", list(worker = "r", wait = 30))
  if (reply$status == "finished") break
  if (reply$status != "ready") Sys.sleep(1)
  for (trial in reply$trials) {
    post("/r-loop/tell", list(trial = trial$id, value = do.call(measure, trial$params)))
  }
}
cat("best:", reply$best$value, unlist(reply$best$params), "\n")
