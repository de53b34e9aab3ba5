# The gateway's disk is lost three slots after its last backup, and it is restored ten minutes later. The meters send
# their readings again. Those three slots and the next two are billed with nobody charged, and nothing shared.
version: 1
name: A restored gateway bills every reading once, and blames nobody
households: 8
zones: 2
suppliers: 2
slots: 20
settings: { period: 10, minSlots: 2, minCrowd: 2 }
events:
  - { at: 2h40m, for: 10m, fault: lost-disk, backupAge: 1h30m }
expect:
  bills:
    - { slots: 10, estimatedSlots: 0 }
  settlements:
    - { unbilledSlots: 0, lateSlots: 0 }
  incidents:
    - { count: 0 }
