{{- if .Values.migrationJobs }}
{{- range $service := omit (include "quoin.services" . | fromYaml) "gateway" }}
---
apiVersion: batch/v1
kind: Job
metadata:
  name: {{ $service.fullName }}-migrate
  labels: {{ toJson $service.selector }}
  annotations:
    helm.sh/hook: pre-install,pre-upgrade
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  template:
    spec:
      {{- include "quoin.pod" (list $ $service) | nindent 6 }}
      restartPolicy: Never
      containers:
        - name: migrate
          args: [migrate]
          {{- include "quoin.container" (list $ $service) | nindent 10 }}
{{- end }}
{{- end }}
