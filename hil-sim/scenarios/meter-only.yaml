# Two households have a meter and no home. They place no bids and check nothing, and are billed all the same.
version: 1
name: A household with only a meter is billed
households: 8
zones: 2
suppliers: 2
slots: 8
settings: { period: 4, minSlots: 2, minCrowd: 2 }
meterOnly:
  - { household: home-01 }
  - { household: home-04 }
expect:
  bills:
    - { slots: 4 }
    - { household: home-01, check: meter-only }
    - { household: home-04, check: meter-only }
  suppliers:
    - { audit: passed }
  incidents:
    - { count: 0 }
