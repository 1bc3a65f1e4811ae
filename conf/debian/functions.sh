PREFIX=/opt/checkspam
PIP_INSTALLATION=/opt/checkspam.before-package
# The units that an upgrade or a removal has stopped, one a line.
STOPPED_UNITS=/var/lib/misc/checkspam.stopped-units

systemd_runs() {
    [ -d /run/systemd/system ]
}

# A running process imports modules late, and must not mix two versions of them.
# Mail waits in Postfix's queue meanwhile.
stop_units() {
    systemd_runs || return 0
    units=$(systemctl list-units --plain --no-legend --state=active,activating,reloading \
        'checkspam*.service' 'checkspam*.timer' | cut -d ' ' -f 1)
    [ -n "$units" ] || return 0
    mkdir -p "${STOPPED_UNITS%/*}"
    echo "$units" >> $STOPPED_UNITS
    systemctl stop $units
}

start_stopped_units() {
    systemd_runs || return 0
    systemctl daemon-reload
    [ -e $STOPPED_UNITS ] || return 0
    # A fault in the settings must not leave dpkg unable to install other packages.
    systemctl start $(sort -u $STOPPED_UNITS) ||
        echo "checkspam: WARNING: a unit did not start, and mail may be waiting. Run: checkspam doctor" >&2
    rm $STOPPED_UNITS
}
