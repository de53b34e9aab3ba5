# Two households move out, and their meters stay on. home-01 leaves in the middle of the first period, and a new tenant
# takes over. home-02 leaves one slot into the second: that is too short for a bill, so its first waits and takes it in.
version: 1
name: Households move out, and get a final bill
households: 8
zones: 2
suppliers: 2
slots: 12
settings: { period: 4, minSlots: 2, minCrowd: 2 }
moves:
  - { household: home-01, at: 1h, next: new-tenant }
  - { household: home-02, at: 2h30m }
expect:
  # That one slot is too short for the check of deviations too.
  allChecksPass: or-unchecked
  bills:
    - { accepted: true }
    - { household: home-01, slots: 2, verified: true }
    - { period: 1, household: new-tenant, slots: 2, verified: true }
    - { period: 1, household: home-02, amount: null }
    - { period: 2, household: home-02, slots: 5 }
    - { period: 3, slots: 4, verified: true }
  suppliers:
    - { audit: passed }
  settlements:
    - { period: 3, unbilledSlots: 0, lateSlots: 0, absences: 0 }
  incidents:
    - { count: 0 }
