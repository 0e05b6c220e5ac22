global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

# The alerts and the dashboard need the job `linepack`, and a `service` label on each target.
scrape_configs:
  - job_name: linepack
    static_configs:
      # generated: targets
      - { targets: ["console:9401"], labels: { service: console } }
      - { targets: ["sequencer:9401"], labels: { service: sequencer } }
      - { targets: ["capacity:9401"], labels: { service: capacity } }
      - { targets: ["surrender:9401"], labels: { service: surrender } }
      - { targets: ["trade:9401"], labels: { service: trade } }
      - { targets: ["tolerance:9401"], labels: { service: tolerance } }
      - { targets: ["incentive:9401"], labels: { service: incentive } }
      - { targets: ["credit:9401"], labels: { service: credit } }
      - { targets: ["gateway:9401"], labels: { service: gateway } }
      - { targets: ["interconnection:9401"], labels: { service: interconnection } }
      - { targets: ["billing:9401"], labels: { service: billing } }
      # end
