# shellcheck shell=bash
# Installs the tools that tests, lints and benchmarks need. Source it from the repository's root.

say() { printf '%s\n' "$*" >&2; }

die() {
    say "error: $*"
    exit 1
}

has_command() { command -v "$1" >/dev/null 2>&1; }

# Prints the folder of PostgreSQL's server programs, the newest if there are several.
postgres_bin() {
    local folder candidates=()
    has_command initdb && candidates+=("$(dirname "$(readlink -f "$(command -v initdb)")")")
    while IFS= read -r folder; do
        candidates+=("$folder")
    done < <(printf '%s\n' /usr/lib/postgresql/*/bin /usr/pgsql-*/bin \
        /opt/homebrew/opt/postgresql*/bin /usr/local/opt/postgresql*/bin | sort -rV)
    for folder in "${candidates[@]}"; do
        if [[ -x $folder/postgres && -x $folder/initdb ]]; then
            printf '%s\n' "$folder"
            return
        fi
    done
    return 1
}

# Debian's rabbitmq-server on PATH is a wrapper that insists on the system's account and folders.
rabbitmq_script() {
    local script
    for script in /usr/lib/rabbitmq/bin/rabbitmq-server /{opt/homebrew,usr/local}/opt/rabbitmq/sbin/rabbitmq-server; do
        if [[ -x $script ]]; then
            printf '%s\n' "$script"
            return
        fi
    done
    command -v rabbitmq-server
}

# Takes a Debian package's name, and accepts its program from any source.
is_installed() {
    case $1 in
    postgresql) postgres_bin >/dev/null ;;
    rabbitmq-server) rabbitmq_script >/dev/null ;;
    chromium) has_command chromium || has_command chromium-browser ;;
    nginx-light) has_command nginx || [[ -x /usr/sbin/nginx ]] ;;
    nodejs) has_command node ;;
    golang-go) has_command go ;;
    golang-golang-x-mod-dev) [[ -d /usr/share/gocode/src/golang.org/x/mod/sumdb ]] || ! has_command apt-get ;;
    libssl-dev) pkg-config --exists openssl 2>/dev/null || ! has_command apt-get ;;
    python3-venv) python3 -c 'import ensurepip, venv' 2>/dev/null ;;
    *) has_command "$1" ;;
    esac
}

install_packages() {
    local package missing=() elevate=(env DEBIAN_FRONTEND=noninteractive)
    for package in "$@"; do
        is_installed "$package" || missing+=("$package")
    done
    ((${#missing[@]})) || return 0

    has_command apt-get ||
        die "install these with your package manager (the names are Debian's), then run this again: ${missing[*]}"
    if ((EUID != 0)); then
        has_command sudo || die "run this as root, then try again: apt-get install ${missing[*]}"
        elevate=(sudo "${elevate[@]}")
    fi
    say "Installing ${missing[*]}"
    "${elevate[@]}" apt-get update -qq >&2
    "${elevate[@]}" apt-get install -qq -y --no-install-recommends "${missing[@]}" >&2
}

# One npm project serves tests, benchmark and lints; the copied lock file records what is installed.
install_node_modules() {
    local stamp=node_modules/.installed-lock.json
    install_packages nodejs npm
    cmp -s package-lock.json "$stamp" && return
    say "Installing npm packages"
    npm ci --ignore-scripts --no-audit --no-fund >&2
    cp package-lock.json "$stamp"
}

# install_venv FOLDER REQUIREMENTS_FILE
install_venv() {
    local venv=$1 requirements=$2
    cmp -s "$requirements" "$venv/installed.txt" && [[ -x $venv/bin/python ]] && return
    install_packages python3-venv
    say "Installing Python packages from $requirements"
    python3 -m venv --clear "$venv"
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check -r "$requirements" >&2
    cp "$requirements" "$venv/installed.txt"
}
