#!/bin/sh
# The whole loop with curl and jq. Set ASKTELL_URL if the server is not at http://127.0.0.1:8000.
set -eu
studies="${ASKTELL_URL:-http://127.0.0.1:8000}/v1/studies"

# Every request here is safe to repeat, so curl may retry through a restart of the server.
post() {
  curl --silent --show-error --fail --retry 10 --retry-connrefused "$studies$1" --data "$2"
}

measure() {
  LC_ALL=C awk -v temperature="$1" -v flow="$2" \
    'BEGIN { printf "%.10g", 90 - (temperature - 70)^2 / 50 - 40 * (flow - 0.4)^2 }'
}

post "" '{"name": "shell-loop", "goal": "maximize", "budget": 20, "seed": 1, "parameters": [
  {"name": "temperature", "low": 20, "high": 120}, {"name": "flow", "low": 0.1, "high": 1}]}' > /dev/null

while true; do
  # A named worker gets its open trial back if this script is stopped and run again.
  reply=$(post /shell-loop/ask '{"worker": "shell", "wait": 30}')
  # Numbers and one word, so splitting them on spaces is safe.
  set -- $(printf '%s' "$reply" | jq -r '.status, (.trials[] | .id, .x[])')
  case $1 in
    ready) post /shell-loop/tell "{\"trial\": $2, \"value\": \"$(measure "$3" "$4")\"}" > /dev/null ;;
    finished) break ;;
    *) sleep 1 ;;
  esac
done
printf '%s' "$reply" | jq -r '"best: \(.best.value) \(.best.params)"'
