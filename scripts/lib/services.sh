# shellcheck shell=bash
# A throwaway PostgreSQL cluster and RabbitMQ node on loopback. Source it from the repository's root.

source scripts/lib/packages.sh

services_dir=
epmd_pid=
rabbitmq_pid=

# Exports PROCURA_TEST_DATABASE_URL and PROCURA_TEST_AMQP_URL. Both services stop when the shell exits.
start_services() {
    local postgres_port amqp_port distribution_port epmd_port ports
    install_packages postgresql rabbitmq-server nodejs

    trap stop_services EXIT
    trap 'exit 129' HUP
    trap 'exit 130' INT
    trap 'exit 143' TERM
    # Not the checkout, which PostgreSQL's account may not reach, nor /tmp, where fsync may do nothing.
    services_dir=$(mktemp -d "${PROCURA_SERVICES_DIR:-/var/tmp}/procura-services.XXXXXX")
    chmod 711 "$services_dir"

    ports=$(node scripts/lib/free-ports.mjs 4)
    read -r postgres_port amqp_port distribution_port epmd_port <<<"$ports"
    say "Starting PostgreSQL and RabbitMQ in $services_dir"
    launch_rabbitmq "$amqp_port" "$distribution_port" "$epmd_port"
    start_postgres "$postgres_port"
    wait_for_rabbitmq
}

stop_services() {
    local pid
    trap '' HUP INT TERM
    [[ -n $services_dir ]] || return 0
    if [[ -f $services_dir/postgres/data/postmaster.pid ]]; then
        run_postgres_program pg_ctl stop --silent --mode immediate --pgdata "$services_dir/postgres/data" || true
    fi
    for pid in $rabbitmq_pid $epmd_pid; do
        kill "$pid" 2>/dev/null || true
        wait "$pid" 2>/dev/null || true
    done
    rm -rf "$services_dir"
}

random_password() { od -An -N16 -tx1 /dev/urandom | tr -d ' \n'; }

postgres_account() {
    if id postgres >/dev/null 2>&1; then echo postgres; else echo nobody; fi
}

run_postgres_program() { (exec_postgres_program "$@"); }

# PostgreSQL refuses to run as root.
exec_postgres_program() {
    local command account
    command=("$(postgres_bin)/$1" "${@:2}")
    if ((EUID == 0)); then
        account=$(postgres_account)
        command=(setpriv --reuid "$account" --regid "$(id -g "$account")" --clear-groups "${command[@]}")
    fi
    cd / && LC_ALL=C exec "${command[@]}"
}

start_postgres() {
    local port=$1 home=$services_dir/postgres password
    password=$(random_password)
    mkdir -m 700 "$home"
    printf '%s\n' "$password" >"$home/password"
    ((EUID != 0)) || chown -R "$(postgres_account)" "$home"

    # SCRAM is slow in an unoptimised build, and each test opens many connections.
    run_postgres_program initdb --pgdata "$home/data" --username procura --pwfile "$home/password" \
        --auth md5 --encoding UTF8 --locale C --no-sync >/dev/null
    cat >>"$home/data/postgresql.conf" <<CONF
listen_addresses = '127.0.0.1'
port = $port
unix_socket_directories = ''
max_connections = 400
fsync = on
synchronous_commit = on
jit = off
max_wal_size = 4GB
CONF
    if ! run_postgres_program pg_ctl start --silent --wait --pgdata "$home/data" --log "$home/log"; then
        cat "$home/log" >&2
        die "PostgreSQL did not start"
    fi
    export PROCURA_TEST_DATABASE_URL="postgres://procura:$password@127.0.0.1:$port/postgres"
}

launch_rabbitmq() {
    local amqp_port=$1 epmd_port=$3 home=$services_dir/rabbitmq password
    password=$(random_password)
    mkdir -m 700 "$home"
    configure_rabbitmq "$home" "$amqp_port" "$password"

    # Left to itself, Erlang starts a port mapper that outlives the node and whose id we never learn.
    "$(epmd_program)" -address 127.0.0.1 -port "$epmd_port" >"$home/epmd.log" 2>&1 &
    epmd_pid=$!
    exec_on_rabbitmq_node "$home" "$@" "$(rabbitmq_script)" >"$home/output" 2>&1 &
    rabbitmq_pid=$!
    export PROCURA_TEST_AMQP_URL="amqp://procura:$password@127.0.0.1:$amqp_port/%2f"
}

configure_rabbitmq() {
    local home=$1 amqp_port=$2 password=$3
    echo '[].' >"$home/enabled_plugins"
    : >"$home/rabbitmq-env.conf"
    cat >"$home/rabbitmq.conf" <<CONF
listeners.tcp.1 = 127.0.0.1:$amqp_port
default_user = procura
default_pass = $password
CONF
}

# Becomes the program that follows the node's folder and ports.
exec_on_rabbitmq_node() {
    local home=$1 amqp_port=$2 distribution_port=$3 epmd_port=$4
    # Busy-waiting schedulers would take processor time from the program under test.
    HOME=$home \
        ERL_EPMD_ADDRESS=127.0.0.1 \
        ERL_EPMD_PORT=$epmd_port \
        ERL_CRASH_DUMP=$home/erl_crash.dump \
        RABBITMQ_NODENAME=procura-$amqp_port@localhost \
        RABBITMQ_DIST_PORT=$distribution_port \
        RABBITMQ_CONF_ENV_FILE=$home/rabbitmq-env.conf \
        RABBITMQ_CONFIG_FILE=$home/rabbitmq.conf \
        RABBITMQ_CONFIG_FILES=$home/conf.d \
        RABBITMQ_ADVANCED_CONFIG_FILE=$home/advanced.config \
        RABBITMQ_ENABLED_PLUGINS_FILE=$home/enabled_plugins \
        RABBITMQ_MNESIA_BASE=$home/data \
        RABBITMQ_LOG_BASE=$home/log \
        RABBITMQ_LOGS=- \
        RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS='-kernel inet_dist_use_interface {127,0,0,1} +sbwt none +sbwtdcpu none +sbwtdio none' \
        RABBITMQ_CTL_ERL_ARGS='-kernel inet_dist_use_interface {127,0,0,1} +sbwt none' \
        exec "${@:5}"
}

# Homebrew keeps the Erlang that RabbitMQ needs off PATH.
epmd_program() {
    local program
    for program in "$(command -v epmd)" /{opt/homebrew,usr/local}/opt/erlang*/bin/epmd; do
        if [[ -x $program ]]; then
            printf '%s\n' "$program"
            return
        fi
    done
    die "Erlang's epmd is not on PATH"
}

wait_for_rabbitmq() {
    local output=$services_dir/rabbitmq/output deadline=$((SECONDS + 180))
    until grep -qs 'Server startup complete' "$output"; do
        if ! kill -0 "$rabbitmq_pid" 2>/dev/null || ((SECONDS > deadline)); then
            tail -n 40 "$output" >&2
            die "RabbitMQ did not start"
        fi
        sleep 0.2
    done
}
