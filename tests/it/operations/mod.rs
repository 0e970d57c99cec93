//! Access, faults and backups.
