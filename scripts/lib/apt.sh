# shellcheck shell=bash
# System packages on Debian and its relatives.

GMSH_PACKAGES=(libgl1 libglu1-mesa libxcursor1 libxft2 libxinerama1 libgomp1)
# Gmsh has no wheel for Linux on other machines, so Debian's stands in.
[[ $(uname -m) == x86_64 ]] || GMSH_PACKAGES=(python3-gmsh)

has_apt() { command -v apt-get >/dev/null && command -v dpkg-query >/dev/null; }

missing_packages() {
    local package
    for package; do
        [[ $(dpkg-query -W -f '${Status}' "$package" 2>/dev/null) == *"ok installed"* ]] || echo "$package"
    done
}

# apt_install PACKAGE...: fails if this user cannot become root.
apt_install() {
    local sudo=()
    if ((EUID != 0)); then
        command -v sudo >/dev/null || return 1
        sudo=(sudo)
    fi
    say "installing system packages${sudo:+ with sudo}: $*"
    "${sudo[@]}" apt-get update -qq &&
        "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

# A case with a mesh file needs no Gmsh, so this asks for no password and never fails.
offer_gmsh_packages() {
    has_apt || return 0
    local missing
    mapfile -t missing < <(missing_packages "${GMSH_PACKAGES[@]}")
    ((${#missing[@]})) || return 0
    if ((EUID == 0)) || sudo -n true 2>/dev/null; then apt_install "${missing[@]}" && return 0; fi
    say "going on without Gmsh's system packages. Mesh files need none; for built-in shapes and CAD files, run as root:"
    say "  apt-get install ${missing[*]}"
}
