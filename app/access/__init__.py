"""Who may do what: keys, sessions, signatures and the audit trail."""
