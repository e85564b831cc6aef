# shellcheck shell=bash disable=SC2154  # $venv is the caller's
# Run a build as stages. Each finished one leaves a stamp in $venv/build, so an interrupted build goes on where it stopped.

# stage NAME DESCRIPTION: run build_NAME once, with its output in a log and a sign of life every 30 s.
stage() {
    local name=$1 log=$venv/build/$1.log started=$SECONDS reported=$SECONDS
    local TIMEFORMAT='%0R s (CPU: %0U s user, %0S s system)'
    [[ -e $venv/build/$name.done ]] && return 0
    say "$2"
    { time (set -e; "build_$name"); } >"$log" 2>&1 &
    local job=$!
    trap 'stop_tree $job; exit 130' INT TERM
    while kill -0 $job 2>/dev/null; do
        sleep 0.5
        if ((SECONDS - reported >= 30)); then
            reported=$SECONDS
            say "  ... $((SECONDS - started)) s"
        fi
    done
    trap - INT TERM
    if ! wait $job; then
        tail -n 30 "$log"
        fail "this stage failed; its log is $log. Running the command again retries it.${other_way:+ $other_way}"
    fi
    say "  done in $(tail -n 1 "$log")"
    touch "$venv/build/$name.done"
}

# Background jobs ignore Ctrl-C, and a stray compiler would race with the next attempt.
stop_tree() {
    local children child
    children=$(cat /proc/"$1"/task/*/children 2>/dev/null) || true
    kill "$1" 2>/dev/null || true
    for child in $children; do stop_tree "$child"; done
}

# side_by_side FUNCTION...: even if one fails, the others are waited for, so that none outlives its stage.
side_by_side() {
    local task job started=() status=0
    for task; do
        "$task" &
        started+=($!)
    done
    for job in "${started[@]}"; do wait "$job" || status=$?; done
    return $status
}
