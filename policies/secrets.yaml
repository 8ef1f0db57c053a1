# Files that hold credentials. Every other preset extends this one.
# A command cannot read them by any path, and this holds in observe mode too.
version: 1

rules:
  - id: secret-files
    decision: deny
    always: true
    reason: It may hold a credential
    read: &secrets
      - "**/.env"
      - "**/.env.*"
      - "**/.dev.vars"
      - "**/*.{pem,key,p12,pfx,jks,keystore,ppk,kdbx}"
      - "**/id_{rsa,dsa,ecdsa,ecdsa_sk,ed25519,ed25519_sk}"
      - "**/.{ssh,aws,gnupg}/**"
      - "**/.{netrc,pgpass,pypirc,git-credentials,vault-token}"
      - "**/.docker/config.json"
      - "**/.kube/config"
      - "**/{credentials,secrets}.{json,yaml,yml,toml}"
      - "**/*.tfstate"
      - "**/*.tfstate.backup"
    write: *secrets
    except:
      - "**/.env*.{example,sample,template,dist,defaults}"
      # Installed packages ship public certificates and test keys, and git names its own files after branches.
      - "**/{node_modules,site-packages}/**"
      - "**/.git/{objects,refs,logs}/**"

tests:
  - { read: .env, expect: deny }
  - { read: services/api/.env.production, expect: deny }
  - { write: .ENV, expect: deny }
  - { delete: deploy/tls.key, expect: deny }
  - { read: home/.ssh/id_ed25519, expect: deny, rule: secret-files }
