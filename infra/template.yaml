AWSTemplateFormatVersion: "2010-09-09"
Transform: AWS::Serverless-2016-10-31
Description: Tallygate, an LLM gateway that meters every call and keeps only what the retention policy allows

Metadata:
  cfn-lint:
    config:
      # YAML merges: the SAM CLI expands them before CloudFormation sees the template.
      ignore_checks: [W1100]

Parameters:
  ResponseMode:
    Type: String
    Default: RESPONSE_STREAM
    AllowedValues: [RESPONSE_STREAM, BUFFERED]
    Description: BUFFERED runs plain Lambda handlers, whose replies stop at 6 MB and 29 seconds.
  BinaryForAnyAccept:
    Type: String
    Default: "false"
    AllowedValues: ["true", "false"]
    Description: With BUFFERED, true sends binary replies whole to clients with no Accept header, and lowers the body limit to 4.1 MB.
  WebAdapterVersion:
    Type: Number
    Default: 27
    MinValue: 1
    Description: The version of the Lambda Web Adapter layer, which streams replies.
  ProxyMemory:
    Type: Number
    Default: 512
    MinValue: 256
    MaxValue: 10240
    Description: In MB. More buys CPU and faster cold starts, and is also billed while the model answers.
  ProviderTimeoutSeconds:
    Type: Number
    Default: 600
    MinValue: 1
    MaxValue: 890
    Description: How long a provider may be silent. Meanwhile the proxy keeps the client's connection alive.
  BedrockAccess:
    Type: String
    Default: "false"
    AllowedValues: ["true", "false"]
    Description: Whether the proxy may call Bedrock's models with its own role, on the operator's bill.
  BedrockRegion:
    Type: String
    Default: stack
    AllowedPattern: 'stack|[a-z]{2}(-[a-z]+)+-[0-9]'
    Description: Where the operator's Bedrock calls go, if not to the stack's own region.
  CorsOrigins:
    Type: String
    Default: "off"
    Description: The origins whose pages may call the proxy, with commas between them, or * for all.
  UnknownProviderIds:
    Type: String
    Default: pass
    AllowedValues: [pass, refuse]
    Description: Whether a response or conversation id that the gateway never saw may go out under the operator's key.
  RequestsPerSecond:
    Type: Number
    Default: 2000
    MinValue: 1
    Description: API Gateway turns away what comes faster, with or without a key, before it costs a function call.
  LoggerBatchSeconds:
    Type: Number
    Default: 0
    MinValue: 0
    MaxValue: 20
    Description: Above 0, a busy stack stores records in fuller, cheaper batches, but a quiet one can take 20 seconds.
  LoggerWorkers:
    Type: Number
    Default: 32
    MinValue: 2
    MaxValue: 1000
    Description: How many loggers run at once. More help one busy organisation only once it has more record stripes.
  ScheduledWorkers:
    Type: Number
    Default: 8
    MinValue: 2
    MaxValue: 1000
    Description: How many units of cleanup run at once, and how many of the aggregator's.
  LargeExportRows:
    Type: Number
    Default: 10000
    MinValue: 1
    Description: An export of this many records raises an alert.
  FocusDelivery:
    Type: String
    Default: "false"
    AllowedValues: ["true", "false"]
    Description: Writes each closed day's costs to the bucket as FOCUS Parquet, under a Glue table for Athena.
  OtlpEndpoint:
    Type: String
    Default: "off"
    AllowedPattern: 'off|https?://[^\s@]+'
    Description: An OpenTelemetry collector's base URL. Each record then goes to its /v1/traces as a span.
  OtlpProtocol:
    Type: String
    Default: http/protobuf
    AllowedValues: [http/protobuf, http/json]
    Description: How spans are encoded.
  OtlpHeadersSecret:
    Type: String
    Default: none
    AllowedPattern: 'none|arn:[a-z-]+:secretsmanager:.+'
    Description: The ARN of a secret that holds the collector's headers, as name=value with commas between them.
  CloudWatchDashboard:
    Type: String
    Default: "false"
    AllowedValues: ["true", "false"]
    Description: Makes a CloudWatch dashboard. It costs $3 a month past an account's first three.
  LogRetentionDays:
    Type: Number
    Default: 30
    AllowedValues: [1, 3, 5, 7, 14, 30, 60, 90, 120, 150, 180, 365, 400, 545, 731, 1096, 1827, 3653]
    Description: How long CloudWatch keeps the functions' log lines.
  BackupDays:
    Type: Number
    Default: 7
    MinValue: 1
    MaxValue: 35
    Description: The tables' point-in-time recovery window. Erased items stay in backups for this long.
  StorageUsdPerMillion:
    Type: String
    Default: "0.01"
    AllowedPattern: '[0-9]+(\.[0-9]+)?'
    Description: Dollars charged per million tokens kept at level retain. 0 suits a team that hosts for itself.
  EnableCleanup:
    Type: String
    Default: "true"
    AllowedValues: ["true", "false"]
    Description: false pauses the scheduled cleanup. Expired data stays unreadable.
  FreeContentRetention:
    Type: String
    Default: 3d
    AllowedPattern: &period '[1-9][0-9]{0,4}[dm]?|forever'
    ConstraintDescription: &period-forms must be days (30d), calendar months (13m) or forever
    Description: How long to keep content on the free plan.
  FreeRecordRetention:
    Type: String
    Default: 3d
    AllowedPattern: *period
    ConstraintDescription: *period-forms
    Description: How long to keep records on the free plan.
  ProContentRetention:
    Type: String
    Default: 30d
    AllowedPattern: *period
    ConstraintDescription: *period-forms
    Description: How long to keep content on the pro plan.
  ProRecordRetention:
    Type: String
    Default: 90d
    AllowedPattern: *period
    ConstraintDescription: *period-forms
    Description: How long to keep records on the pro plan.
  EnterpriseRecordRetention:
    Type: String
    Default: 13m
    AllowedPattern: *period
    ConstraintDescription: *period-forms
    Description: How long to keep records on the enterprise plan, unless an organisation chooses otherwise.
  AggregateRetention:
    Type: String
    Default: 36m
    AllowedPattern: *period
    ConstraintDescription: *period-forms
    Description: How long to keep aggregates.
  AuditRetention:
    Type: String
    Default: 36m
    AllowedPattern: *period
    ConstraintDescription: *period-forms
    Description: How long to keep the audit log.

Conditions:
  Streaming: !Equals [!Ref ResponseMode, RESPONSE_STREAM]
  EverythingIsBinary: !Equals [!Ref BinaryForAnyAccept, "true"]
  CallsBedrock: !Equals [!Ref BedrockAccess, "true"]
  BedrockIsHere: !Equals [!Ref BedrockRegion, stack]
  DeliversFocus: !Equals [!Ref FocusDelivery, "true"]
  HasCloudWatchDashboard: !Equals [!Ref CloudWatchDashboard, "true"]
  SendsSpans: !Not [!Equals [!Ref OtlpEndpoint, "off"]]
  CollectorHasHeaders: !Not [!Equals [!Ref OtlpHeadersSecret, none]]
  LoggerNeverWaits: !Equals [!Ref LoggerBatchSeconds, "0"]

Globals:
  Function:
    CodeUri: ../build/artifact
    Runtime: python3.13
    Architectures: [arm64]
    MemorySize: 1024
    Timeout: 29
    LoggingConfig:
      LogGroup: !Ref LogGroup
    Environment:
      Variables:
        TALLYGATE_ACCOUNTS_TABLE: !Ref AccountsTable
        TALLYGATE_RECORDS_TABLE: !Ref RecordsTable
        TALLYGATE_USAGE_TABLE: !Ref UsageTable
        TALLYGATE_BALANCES_TABLE: !Ref BalancesTable
        TALLYGATE_OPERATIONS_TABLE: !Ref OperationsTable
        TALLYGATE_AUDIT_TABLE: !Ref AuditTable
        TALLYGATE_ERASURES_TABLE: !Ref ErasuresTable
        TALLYGATE_BUCKET: !Ref Bucket
        TALLYGATE_RECORDS_QUEUE: !Ref RecordsQueue
        TALLYGATE_RECORDS_DEAD_LETTER_QUEUE: !Ref RecordsDeadLetterQueue
        TALLYGATE_EXPORT_QUEUE: !Ref ExportQueue
        TALLYGATE_DELETION_QUEUE: !Ref DeletionQueue
        TALLYGATE_BACKGROUND_QUEUE: !Ref BackgroundQueue
        TALLYGATE_WEBHOOKS_QUEUE: !Ref WebhooksQueue
        TALLYGATE_SPANS_QUEUE: !Ref SpansQueue
        TALLYGATE_CLEANUP_QUEUE: !Ref CleanupQueue
        TALLYGATE_AGGREGATION_QUEUE: !Ref AggregationQueue
        OTEL_EXPORTER_OTLP_ENDPOINT: !If [SendsSpans, !Ref OtlpEndpoint, !Ref AWS::NoValue]
        TALLYGATE_ALERTS_TOPIC: !Ref AlertsTopic
        TALLYGATE_SECRETS_KEY: !GetAtt SecretsKey.Arn
        TALLYGATE_SIGNING_KEY: !GetAtt SigningKey.Arn
        TALLYGATE_PROVIDER_SECRET: !Ref ProviderSecret
        TALLYGATE_PROVIDER_TIMEOUT_SECONDS: !Ref ProviderTimeoutSeconds
        TALLYGATE_UNKNOWN_PROVIDER_IDS: !Ref UnknownProviderIds
        TALLYGATE_BEDROCK_ACCESS: !Ref BedrockAccess
        TALLYGATE_AWS_BEDROCK_REGION: !If [BedrockIsHere, !Ref AWS::NoValue, !Ref BedrockRegion]
        TALLYGATE_BINARY_FOR_ANY_ACCEPT: !Ref BinaryForAnyAccept
        TALLYGATE_CORS_ORIGINS: !Ref CorsOrigins
        TALLYGATE_LARGE_EXPORT_ROWS: !Ref LargeExportRows
        TALLYGATE_FOCUS_DELIVERY: !Ref FocusDelivery
        TALLYGATE_BACKUP_DAYS: !Ref BackupDays
        TALLYGATE_STORAGE_USD_PER_MILLION: !Ref StorageUsdPerMillion
        ENABLE_DATA_RETENTION_CLEANUP: !Ref EnableCleanup
        TALLYGATE_FREE_CONTENT_RETENTION: !Ref FreeContentRetention
        TALLYGATE_FREE_RECORD_RETENTION: !Ref FreeRecordRetention
        TALLYGATE_PRO_CONTENT_RETENTION: !Ref ProContentRetention
        TALLYGATE_PRO_RECORD_RETENTION: !Ref ProRecordRetention
        TALLYGATE_ENTERPRISE_RECORD_RETENTION: !Ref EnterpriseRecordRetention
        TALLYGATE_AGGREGATE_RETENTION: !Ref AggregateRetention
        TALLYGATE_AUDIT_RETENTION: !Ref AuditRetention

Resources:
  # ---------------------------------------------------------------- Keys and secrets

  SecretsKey:
    Type: AWS::KMS::Key
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      Description: Encrypts the provider keys that organisations bring
      KeySpec: SYMMETRIC_DEFAULT
      KeyUsage: ENCRYPT_DECRYPT
      EnableKeyRotation: true

  SigningKey:
    Type: AWS::KMS::Key
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      Description: Signs erasure receipts and audit checkpoints
      KeySpec: ECC_NIST_P256
      KeyUsage: SIGN_VERIFY

  ProviderSecret:
    Type: AWS::SecretsManager::Secret
    Properties:
      Description: The operator's provider keys, as a JSON object of OPENAI_API_KEY and the like
      SecretString: "{}"

  # ---------------------------------------------------------------- Tables

  AccountsTable: &table
    Type: AWS::DynamoDB::Table
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties: &table-properties
      BillingMode: PAY_PER_REQUEST
      AttributeDefinitions:
        - {AttributeName: pk, AttributeType: S}
        - {AttributeName: sk, AttributeType: S}
      KeySchema:
        - {AttributeName: pk, KeyType: HASH}
        - {AttributeName: sk, KeyType: RANGE}
      TimeToLiveSpecification: {AttributeName: ttl, Enabled: true}
      SSESpecification: {SSEEnabled: true}
      PointInTimeRecoverySpecification:
        PointInTimeRecoveryEnabled: true
        RecoveryPeriodInDays: !Ref BackupDays

  # An account's first encrypted table creates its AWS-managed key, and one made beside it can find no key yet.
  UsageTable: &later-table {<<: *table, DependsOn: AccountsTable}
  BalancesTable: *later-table
  OperationsTable: *later-table
  AuditTable:
    <<: *later-table
    Properties:
      <<: *table-properties
      StreamSpecification: {StreamViewType: KEYS_ONLY}
  # The ledger is a table of its own, so that restoring another table does not rewind it.
  ErasuresTable: *later-table

  RecordsTable:
    <<: *later-table
    Properties:
      <<: *table-properties
      AttributeDefinitions:
        - {AttributeName: pk, AttributeType: S}
        - {AttributeName: sk, AttributeType: S}
        - {AttributeName: by_project, AttributeType: S}
        - {AttributeName: by_key, AttributeType: S}
        - {AttributeName: by_model, AttributeType: S}
        - {AttributeName: by_due, AttributeType: S}
        - {AttributeName: due_at, AttributeType: S}
      GlobalSecondaryIndexes:
        - IndexName: by_project
          KeySchema: [{AttributeName: by_project, KeyType: HASH}, {AttributeName: sk, KeyType: RANGE}]
          Projection: {ProjectionType: KEYS_ONLY}
        - IndexName: by_key
          KeySchema: [{AttributeName: by_key, KeyType: HASH}, {AttributeName: sk, KeyType: RANGE}]
          Projection: {ProjectionType: KEYS_ONLY}
        - IndexName: by_model
          KeySchema: [{AttributeName: by_model, KeyType: HASH}, {AttributeName: sk, KeyType: RANGE}]
          Projection: {ProjectionType: KEYS_ONLY}
        - IndexName: by_due
          KeySchema: [{AttributeName: by_due, KeyType: HASH}, {AttributeName: due_at, KeyType: RANGE}]
          Projection: {ProjectionType: KEYS_ONLY}

  # ---------------------------------------------------------------- Content

  # Not versioned: there, a delete would only hide the object behind a marker.
  Bucket:
    Type: AWS::S3::Bucket
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      BucketEncryption:
        ServerSideEncryptionConfiguration:
          - ServerSideEncryptionByDefault: {SSEAlgorithm: AES256}
      PublicAccessBlockConfiguration:
        BlockPublicAcls: true
        BlockPublicPolicy: true
        IgnorePublicAcls: true
        RestrictPublicBuckets: true
      # The backstop behind cleanup. The rules go by tag, so that a legal hold can lift one from an object.
      LifecycleConfiguration:
        Rules:
          - {Id: expire-1, Status: Enabled, ExpirationInDays: 1, TagFilters: [{Key: expire-days, Value: "1"}]}
          - {Id: expire-4, Status: Enabled, ExpirationInDays: 4, TagFilters: [{Key: expire-days, Value: "4"}]}
          - {Id: expire-8, Status: Enabled, ExpirationInDays: 8, TagFilters: [{Key: expire-days, Value: "8"}]}
          - {Id: expire-15, Status: Enabled, ExpirationInDays: 15, TagFilters: [{Key: expire-days, Value: "15"}]}
          - {Id: expire-32, Status: Enabled, ExpirationInDays: 32, TagFilters: [{Key: expire-days, Value: "32"}]}
          - {Id: expire-62, Status: Enabled, ExpirationInDays: 62, TagFilters: [{Key: expire-days, Value: "62"}]}
          - {Id: expire-93, Status: Enabled, ExpirationInDays: 93, TagFilters: [{Key: expire-days, Value: "93"}]}
          - {Id: expire-190, Status: Enabled, ExpirationInDays: 190, TagFilters: [{Key: expire-days, Value: "190"}]}
          - {Id: expire-400, Status: Enabled, ExpirationInDays: 400, TagFilters: [{Key: expire-days, Value: "400"}]}
          - {Id: expire-740, Status: Enabled, ExpirationInDays: 740, TagFilters: [{Key: expire-days, Value: "740"}]}
          - {Id: expire-1100, Status: Enabled, ExpirationInDays: 1100, TagFilters: [{Key: expire-days, Value: "1100"}]}
          - {Id: expire-1830, Status: Enabled, ExpirationInDays: 1830, TagFilters: [{Key: expire-days, Value: "1830"}]}
          - {Id: expire-3660, Status: Enabled, ExpirationInDays: 3660, TagFilters: [{Key: expire-days, Value: "3660"}]}
          # Longer than an export job can run. Cleanup aborts the upload of one that has ended.
          - {Id: abandoned-uploads, Status: Enabled, AbortIncompleteMultipartUpload: {DaysAfterInitiation: 12}}

  BucketPolicy:
    Type: AWS::S3::BucketPolicy
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      Bucket: !Ref Bucket
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Deny
            Principal: "*"
            Action: s3:*
            Resource: [!GetAtt Bucket.Arn, !Sub "${Bucket.Arn}/*"]
            Condition: {Bool: {aws:SecureTransport: "false"}}

  FocusDatabase:
    Type: AWS::Glue::Database
    Condition: DeliversFocus
    Properties:
      CatalogId: !Ref AWS::AccountId
      # Glue takes only lower case, which a stack's name need not be.
      DatabaseInput: {Name: !Join [_, [tallygate, !Select [0, !Split ["-", !Select [2, !Split [/, !Ref AWS::StackId]]]]]]}

  FocusTable:
    Type: AWS::Glue::Table
    Condition: DeliversFocus
    Properties:
      CatalogId: !Ref AWS::AccountId
      DatabaseName: !Ref FocusDatabase
      TableInput:
        Name: focus
        TableType: EXTERNAL_TABLE
        PartitionKeys: [{Name: organization, Type: string}, {Name: day, Type: string}]
        Parameters:
          classification: parquet
          projection.enabled: "true"
          projection.organization.type: injected
          projection.day.type: date
          projection.day.format: yyyy-MM-dd
          projection.day.range: 2025-01-01,NOW+1DAYS
          storage.location.template: !Sub s3://${Bucket}/${!organization}/focus/${!day}/
        StorageDescriptor:
          Location: !Sub s3://${Bucket}/
          InputFormat: org.apache.hadoop.hive.ql.io.parquet.MapredParquetInputFormat
          OutputFormat: org.apache.hadoop.hive.ql.io.parquet.MapredParquetOutputFormat
          SerdeInfo: {SerializationLibrary: org.apache.hadoop.hive.ql.io.parquet.serde.ParquetHiveSerDe}
          Columns:
            - {Name: billedcost, Type: "decimal(38,20)"}
            - {Name: effectivecost, Type: "decimal(38,20)"}
            - {Name: contractedcost, Type: "decimal(38,20)"}
            - {Name: listcost, Type: "decimal(38,20)"}
            - {Name: pricingquantity, Type: "decimal(38,20)"}
            - {Name: consumedquantity, Type: "decimal(38,20)"}
            - {Name: x_debitedcost, Type: "decimal(38,20)"}
            - {Name: billingperiodstart, Type: timestamp}
            - {Name: billingperiodend, Type: timestamp}
            - {Name: chargeperiodstart, Type: timestamp}
            - {Name: chargeperiodend, Type: timestamp}
            - {Name: x_requests, Type: bigint}
            - {Name: x_unpricedrequests, Type: bigint}
            - {Name: x_inputtokens, Type: bigint}
            - {Name: x_outputtokens, Type: bigint}
            - {Name: x_cachedtokens, Type: bigint}
            - {Name: billingaccountid, Type: string}
            - {Name: billingaccountname, Type: string}
            - {Name: billingcurrency, Type: string}
            - {Name: chargecategory, Type: string}
            - {Name: chargeclass, Type: string}
            - {Name: chargedescription, Type: string}
            - {Name: chargefrequency, Type: string}
            - {Name: consumedunit, Type: string}
            - {Name: pricingunit, Type: string}
            - {Name: invoiceid, Type: string}
            - {Name: invoiceissuername, Type: string}
            - {Name: providername, Type: string}
            - {Name: publishername, Type: string}
            - {Name: servicecategory, Type: string}
            - {Name: servicename, Type: string}
            - {Name: servicesubcategory, Type: string}
            - {Name: subaccountid, Type: string}
            - {Name: subaccountname, Type: string}
            - {Name: tags, Type: string}
            - {Name: x_chargetype, Type: string}
            - {Name: x_model, Type: string}

  # ---------------------------------------------------------------- Queues and alerts

  RecordsDeadLetterQueue: &dead-letter-queue
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 1209600

  ExportDeadLetterQueue: *dead-letter-queue
  DeletionDeadLetterQueue: *dead-letter-queue
  BackgroundDeadLetterQueue: *dead-letter-queue
  WebhooksDeadLetterQueue: *dead-letter-queue
  SpansDeadLetterQueue: *dead-letter-queue
  # It needs no alarm and no redrive: the schedule hands a lost unit out again.
  ScheduledDeadLetterQueue: *dead-letter-queue

  # A message keeps its age when it is dead-lettered, so these keep it for less than the 14 days above.
  RecordsQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 604800
      VisibilityTimeout: 180
      RedrivePolicy: {deadLetterTargetArn: !GetAtt RecordsDeadLetterQueue.Arn, maxReceiveCount: 10}

  ExportQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 604800
      VisibilityTimeout: 960
      RedrivePolicy: {deadLetterTargetArn: !GetAtt ExportDeadLetterQueue.Arn, maxReceiveCount: 10}

  DeletionQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 604800
      VisibilityTimeout: 960
      RedrivePolicy: {deadLetterTargetArn: !GetAtt DeletionDeadLetterQueue.Arn, maxReceiveCount: 10}

  BackgroundQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 604800
      VisibilityTimeout: 360
      RedrivePolicy: {deadLetterTargetArn: !GetAtt BackgroundDeadLetterQueue.Arn, maxReceiveCount: 10}

  WebhooksQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 604800
      VisibilityTimeout: 180
      RedrivePolicy: {deadLetterTargetArn: !GetAtt WebhooksDeadLetterQueue.Arn, maxReceiveCount: 10}

  CleanupQueue: &scheduled-queue
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 7200
      VisibilityTimeout: 900
      RedrivePolicy: {deadLetterTargetArn: !GetAtt ScheduledDeadLetterQueue.Arn, maxReceiveCount: 5}

  AggregationQueue: *scheduled-queue

  # Spans wait six hours for a collector that is down.
  SpansQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 604800
      VisibilityTimeout: 360
      RedrivePolicy: {deadLetterTargetArn: !GetAtt SpansDeadLetterQueue.Arn, maxReceiveCount: 60}

  AlertsTopic:
    Type: AWS::SNS::Topic

  # ---------------------------------------------------------------- API

  # There is no access log or execution log, because a path or a query can hold an end user's id.
  Api:
    Type: AWS::Serverless::Api
    Properties:
      Name: !Ref AWS::StackName
      StageName: live
      OpenApiVersion: 3.0.1
      EndpointConfiguration: {Type: REGIONAL}
      MethodSettings:
        - {ResourcePath: "/*", HttpMethod: "*", ThrottlingRateLimit: !Ref RequestsPerSecond, ThrottlingBurstLimit: !Ref RequestsPerSecond}
      # JSON is left as text, which passes unchanged if it is UTF-8. As binary it would be sent in base64,
      # and a body within our limit of 5.5 MB would be over Lambda's 6.
      BinaryMediaTypes:
        - application~1octet-stream
        - image~1*
        - multipart~1form-data
        - application~1vnd.amazon.eventstream
        - !If [EverythingIsBinary, "*~1*", audio~1*]
      GatewayResponses:
        # API Gateway's name for a request that matches no route.
        MISSING_AUTHENTICATION_TOKEN:
          StatusCode: 404
          ResponseTemplates:
            application/json: '{"error": true, "status": 404, "message": "There is no such route."}'
        # These cannot vary by route, so each is at once OpenAI's envelope, Anthropic's and the management API's.
        REQUEST_TOO_LARGE:
          StatusCode: 413
          ResponseTemplates:
            application/json: '{"type": "error", "error": {"type": "invalid_request_error", "message": "The request body is over the limit of 5.5 MB."}, "status": 413, "message": "The request body is over the limit of 5.5 MB."}'
        THROTTLED:
          ResponseParameters: {Headers: {Retry-After: "'1'"}}
          StatusCode: 429
          ResponseTemplates:
            application/json: '{"type": "error", "error": {"type": "rate_limit_error", "message": "The gateway is over its RequestsPerSecond. Try again."}, "status": 429, "message": "The gateway is over its RequestsPerSecond. Try again."}'
        INTEGRATION_TIMEOUT:
          StatusCode: 504
          ResponseTemplates:
            application/json: '{"type": "error", "error": {"type": "timeout_error", "message": "The gateway did not answer in time."}, "status": 504, "message": "The gateway did not answer in time."}'
        DEFAULT_4XX:
          ResponseTemplates:
            application/json: '{"type": "error", "error": {"type": "invalid_request_error", "message": "API Gateway refused the request: $context.error.responseType."}, "message": "API Gateway refused the request: $context.error.responseType."}'
        DEFAULT_5XX:
          ResponseTemplates:
            application/json: '{"type": "error", "error": {"type": "api_error", "message": "The function behind this route failed or was throttled: $context.error.responseType."}, "message": "The function behind this route failed or was throttled: $context.error.responseType."}'
      # The routes are written out because SAM silently ignores a parameter in an event's ResponseTransferMode.
      # Its check for a changed definition does not see parameters either.
      AlwaysDeploy: true
      DefinitionBody:
        openapi: 3.0.1
        info: {title: !Ref AWS::StackName, version: "1"}
        # Any method goes to the function, which answers 405 to a wrong one. The methods in use are named
        # as well, because ministack, where CI deploys this, does not import the any-method extension.
        paths:
          /v1/{proxy+}: &proxy
            x-amazon-apigateway-any-method: &to-proxy
              x-amazon-apigateway-integration: &streamed
                type: aws_proxy
                httpMethod: POST
                responseTransferMode: !If [Streaming, STREAM, BUFFERED]
                timeoutInMillis: !If [Streaming, 900000, 29000]
                uri: !If
                  - Streaming
                  - !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2021-11-15/functions/${ProxyFunction.Arn}/response-streaming-invocations
                  - !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${ProxyFunction.Arn}/invocations
            get: *to-proxy
            post: *to-proxy
            delete: *to-proxy
            options: *to-proxy
          /v1beta/{proxy+}: *proxy
          /openai/{proxy+}: *proxy
          /model/{proxy+}: *proxy

          /logs: &queries
            x-amazon-apigateway-any-method: &to-queries
              x-amazon-apigateway-integration:
                <<: *streamed
                uri: !If
                  - Streaming
                  - !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2021-11-15/functions/${QueriesFunction.Arn}/response-streaming-invocations
                  - !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${QueriesFunction.Arn}/invocations
            get: *to-queries
          /api/v1/generation/{id}: *queries
          /logs/{id}/files/{number}: *queries
          /health: *queries
          /activity: *queries
          /usage: *queries
          /usage/forecast: *queries
          /jobs: *queries
          /jobs/{id}: *queries
          /organizations/{id}/reconciliation: *queries
          /orgs/{id}/reconciliation: *queries
          /organizations/{id}/storage: *queries
          /orgs/{id}/storage: *queries

          /dashboard: &dashboard
            x-amazon-apigateway-any-method: &to-dashboard
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${DashboardFunction.Arn}/invocations
            get: *to-dashboard
          /dashboard/{proxy+}: *dashboard
          /: *dashboard

          /organizations/{id}/logs/export: &export
            x-amazon-apigateway-any-method: &to-export
              x-amazon-apigateway-integration:
                <<: *streamed
                uri: !If
                  - Streaming
                  - !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2021-11-15/functions/${ExportFunction.Arn}/response-streaming-invocations
                  - !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${ExportFunction.Arn}/invocations
            get: *to-export
            post: *to-export
          /orgs/{id}/logs/export: *export
          /organizations/{id}/exports: *export
          /orgs/{id}/exports: *export
          /organizations/{id}/access-requests: *export
          /orgs/{id}/access-requests: *export
          /organizations/{id}/searches: *export
          /orgs/{id}/searches: *export
          /organizations/{id}/searches/{jobId}: *export
          /orgs/{id}/searches/{jobId}: *export
          /organizations/{id}/searches/{jobId}/exports: *export
          /orgs/{id}/searches/{jobId}/exports: *export
          /organizations/{id}/focus: *export
          /orgs/{id}/focus: *export
          /organizations/{id}/statements/{month}/export: *export
          /orgs/{id}/statements/{month}/export: *export

          /organizations/{id}/data: &deletion
            x-amazon-apigateway-any-method: &to-deletion
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${DeletionFunction.Arn}/invocations
            get: *to-deletion
            post: *to-deletion
            delete: *to-deletion
          /orgs/{id}/data: *deletion
          /organizations/{id}/end-users/{endUser}: *deletion
          /orgs/{id}/end-users/{endUser}: *deletion
          /organizations/{id}/cleanup: *deletion
          /orgs/{id}/cleanup: *deletion
          /organizations/{id}/erasures: *deletion
          /orgs/{id}/erasures: *deletion
          /organizations/{id}/erasures/{jobId}/receipt: *deletion
          /orgs/{id}/erasures/{jobId}/receipt: *deletion
          /organizations/{id}/cases: *deletion
          /orgs/{id}/cases: *deletion
          /organizations/{id}/holds: *deletion
          /orgs/{id}/holds: *deletion
          /organizations/{id}/holds/{holdId}: *deletion
          /orgs/{id}/holds/{holdId}: *deletion
          /logs/{id}: {<<: *queries, delete: *to-deletion}

          /{proxy+}: &admin
            x-amazon-apigateway-any-method: &to-admin
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${AdminFunction.Arn}/invocations
            get: *to-admin
            post: *to-admin
            put: *to-admin
            patch: *to-admin
            delete: *to-admin
          # Other functions' routes make these resources exist, and then /{proxy+} does not cover them.
          /organizations: *admin
          /orgs: *admin
          /organizations/{id}: {<<: *admin, delete: *to-deletion}
          /orgs/{id}: {<<: *admin, delete: *to-deletion}
          /organizations/{id}/statements/{month}: *admin
          /orgs/{id}/statements/{month}: *admin
          /organizations/{id}/{proxy+}: *admin
          /orgs/{id}/{proxy+}: *admin

  ProxyPermission:
    Type: AWS::Lambda::Permission
    Properties: &invoked-by-api
      FunctionName: !Ref ProxyFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  QueriesPermission: {Type: AWS::Lambda::Permission, Properties: {<<: *invoked-by-api, FunctionName: !Ref QueriesFunction}}
  DashboardPermission: {Type: AWS::Lambda::Permission, Properties: {<<: *invoked-by-api, FunctionName: !Ref DashboardFunction}}
  ExportPermission: {Type: AWS::Lambda::Permission, Properties: {<<: *invoked-by-api, FunctionName: !Ref ExportFunction}}
  DeletionPermission: {Type: AWS::Lambda::Permission, Properties: {<<: *invoked-by-api, FunctionName: !Ref DeletionFunction}}
  AdminPermission: {Type: AWS::Lambda::Permission, Properties: {<<: *invoked-by-api, FunctionName: !Ref AdminFunction}}

  # ---------------------------------------------------------------- Functions

  LogGroup:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: !Ref LogRetentionDays

  WriteLogsPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Action: [logs:CreateLogStream, logs:PutLogEvents], Resource: !GetAtt LogGroup.Arn}

  ReadAccountsPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Action: &read [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query], Resource: !GetAtt AccountsTable.Arn}

  RaiseAlertsPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Action: [dynamodb:GetItem, dynamodb:PutItem, dynamodb:UpdateItem], Resource: !GetAtt OperationsTable.Arn}
          - {Effect: Allow, Action: [sns:Publish], Resource: !Ref AlertsTopic}
          - {Effect: Allow, Action: [sqs:SendMessage], Resource: !GetAtt WebhooksQueue.Arn}

  # No role may update or delete an audit entry. IAM cannot forbid a put over one, so the cleanup function watches for that.
  AppendAuditPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Action: *read, Resource: !GetAtt AuditTable.Arn}
          - {Effect: Allow, Action: [dynamodb:PutItem], Resource: !GetAtt AuditTable.Arn}

  KeepBalancesPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Action: *read, Resource: !GetAtt BalancesTable.Arn}
          - {Effect: Allow, Action: &write [dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem], Resource: !GetAtt BalancesTable.Arn}
          # A new budget takes in, from the totals, what was spent without it.
          - {Effect: Allow, Action: *read, Resource: !GetAtt UsageTable.Arn}
          - {Effect: Allow, Action: [dynamodb:GetItem], Resource: !GetAtt ErasuresTable.Arn}

  # It cannot read a record. It deletes the objects of one that was erased on its way.
  StoreRecordsPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Action: [dynamodb:PutItem, dynamodb:UpdateItem], Resource: !GetAtt RecordsTable.Arn}
          # The pointers that a proxy wrote ahead of a record which turns out to be erased.
          - Effect: Allow
            Action: [dynamodb:DeleteItem]
            Resource: !GetAtt RecordsTable.Arn
            Condition: {"ForAllValues:StringLike": {"dynamodb:LeadingKeys": ["user#*"]}}
          # The fences of those who follow the log, and how a month is filed. It can read no record.
          # An earlier release checks `fence#`, and is still running when an upgrade changes this policy.
          - Effect: Allow
            Action: [dynamodb:GetItem, dynamodb:ConditionCheckItem]
            Resource: !GetAtt RecordsTable.Arn
            Condition: {"ForAllValues:StringLike": {"dynamodb:LeadingKeys": ["stock#*", "fence#*", "months#*"]}}
          - Effect: Allow
            Action: [dynamodb:UpdateItem]
            Resource: !GetAtt ErasuresTable.Arn
            Condition: {"ForAllValues:StringLike": {"dynamodb:LeadingKeys": ["width#*"]}}
          - {Effect: Allow, Action: [dynamodb:UpdateItem], Resource: !GetAtt UsageTable.Arn}
          - {Effect: Allow, Action: *read, Resource: !GetAtt ErasuresTable.Arn}
          - {Effect: Allow, Action: [dynamodb:ConditionCheckItem], Resource: !GetAtt ErasuresTable.Arn}
          - {Effect: Allow, Action: [s3:DeleteObject], Resource: [!Sub "${Bucket.Arn}/*/payloads/*", !Sub "${Bucket.Arn}/*/cache/*"]}
          - {Effect: Allow, Action: [s3:PutObjectTagging, s3:DeleteObjectTagging], Resource: !Sub "${Bucket.Arn}/*/payloads/*"}
          # Without this, tagging an object that has gone is a 403, and its record is dead-lettered.
          - {Effect: Allow, Action: [s3:ListBucket], Resource: !GetAtt Bucket.Arn}

  ReadRecordsPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Action: *read, Resource: !GetAtt RecordsTable.Arn}
          - {Effect: Allow, Action: [dynamodb:Query], Resource: !Sub "${RecordsTable.Arn}/index/*"}
          - {Effect: Allow, Action: *read, Resource: !GetAtt ErasuresTable.Arn}
          - {Effect: Allow, Action: [s3:GetObject], Resource: [!Sub "${Bucket.Arn}/*/payloads/*", !Sub "${Bucket.Arn}/*/exports/*"]}
          # Without this, S3 answers 403 instead of 404 for an object that has gone.
          - {Effect: Allow, Action: [s3:ListBucket], Resource: !GetAtt Bucket.Arn}

  # It deletes content, and cannot read any.
  EnforceRetentionPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Action: *read, Resource: [!GetAtt RecordsTable.Arn, !GetAtt ErasuresTable.Arn, !GetAtt OperationsTable.Arn]}
          - {Effect: Allow, Action: *write, Resource: [!GetAtt RecordsTable.Arn, !GetAtt ErasuresTable.Arn, !GetAtt OperationsTable.Arn]}
          - {Effect: Allow, Action: [dynamodb:Query], Resource: !Sub "${RecordsTable.Arn}/index/by_due"}
          - {Effect: Allow, Action: [dynamodb:ConditionCheckItem], Resource: [!GetAtt RecordsTable.Arn, !GetAtt ErasuresTable.Arn]}
          - {Effect: Allow, Action: [dynamodb:BatchGetItem, dynamodb:UpdateItem, dynamodb:DeleteItem], Resource: !GetAtt UsageTable.Arn}
          - {Effect: Allow, Action: [s3:ListBucket, s3:ListBucketMultipartUploads], Resource: !GetAtt Bucket.Arn}
          - {Effect: Allow, Action: [s3:DeleteObject, s3:AbortMultipartUpload], Resource: !Sub "${Bucket.Arn}/*"}
          - {Effect: Allow, Action: [s3:PutObjectTagging, s3:DeleteObjectTagging], Resource: !Sub "${Bucket.Arn}/*/payloads/*"}
          - {Effect: Allow, Action: [sqs:SendMessage], Resource: !GetAtt DeletionQueue.Arn}
          - {Effect: Allow, Action: [sqs:GetQueueAttributes], Resource: [!GetAtt RecordsQueue.Arn, !GetAtt RecordsDeadLetterQueue.Arn]}
          - {Effect: Allow, Action: [kms:Sign], Resource: !GetAtt SigningKey.Arn}

  ProxyFunction:
    Type: AWS::Serverless::Function
    # An upgrade must reach the logger first, and all that it waits for. An older logger would drop what is new
    # in a record, and the others would change accounts without the marks that a proxy relies on.
    DependsOn: [LoggerFunction]
    Properties:
      Description: Forwards model calls, meters them and queues their records
      Handler: !If [Streaming, run.sh, functions.proxy.handler.handler]
      Role: !GetAtt ProxyRole.Arn
      MemorySize: !Ref ProxyMemory
      Timeout: &streaming-timeout !If [Streaming, 900, 29]
      Layers: &web-adapter
        - !If
          - Streaming
          - !Sub arn:${AWS::Partition}:lambda:${AWS::Region}:753240598075:layer:LambdaAdapterLayerArm64:${WebAdapterVersion}
          - !Ref AWS::NoValue
      Environment:
        Variables: &web-adapter-variables
          HANDLER_MODULE: functions.proxy.handler
          AWS_LAMBDA_EXEC_WRAPPER: !If [Streaming, /opt/bootstrap, !Ref AWS::NoValue]
          AWS_LWA_INVOKE_MODE: response_stream
          AWS_LWA_PORT: "8080"
          AWS_LWA_READINESS_CHECK_PROTOCOL: tcp

  ProxyRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument: &assumed-by-lambda
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Action: sts:AssumeRole, Principal: {Service: lambda.amazonaws.com}}
      ManagedPolicyArns: &calling-models
        - !Ref WriteLogsPolicy
        - !Ref ReadAccountsPolicy
        - !Ref KeepBalancesPolicy
        - !Ref CallModelsPolicy
        # These three are for when the queue is down, and the proxy does the logger's work itself.
        - !Ref StoreRecordsPolicy
        - !Ref RaiseAlertsPolicy
        - !Ref AppendAuditPolicy
      Policies:
        # Only with an external id of ours, and in this account only roles that were named for it.
        - PolicyName: tenants-roles
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: [sts:AssumeRole]
                Resource: !Sub arn:${AWS::Partition}:iam::*:role/*
                Condition: {StringLike: {"sts:ExternalId": tallygate-*}, StringNotEquals: {"aws:ResourceAccount": !Ref AWS::AccountId}}
              - Effect: Allow
                Action: [sts:AssumeRole]
                Resource: !Sub arn:${AWS::Partition}:iam::${AWS::AccountId}:role/tallygate-tenant-*
                Condition: {StringLike: {"sts:ExternalId": tallygate-*}}
        - !If
          - CallsBedrock
          - PolicyName: bedrock
            PolicyDocument:
              Version: "2012-10-17"
              Statement:
                - Effect: Allow
                  Action: [bedrock:InvokeModel, bedrock:InvokeModelWithResponseStream, bedrock:CountTokens, bedrock:GetInferenceProfile]
                  Resource:
                    - !Sub arn:${AWS::Partition}:bedrock:*::foundation-model/*
                    - !Sub arn:${AWS::Partition}:bedrock:*:${AWS::AccountId}:inference-profile/*
                    - !Sub arn:${AWS::Partition}:bedrock:*:${AWS::AccountId}:application-inference-profile/*
                    - !Sub arn:${AWS::Partition}:bedrock:*:${AWS::AccountId}:provisioned-model/*
                    - !Sub arn:${AWS::Partition}:bedrock:*:${AWS::AccountId}:imported-model/*
                    - !Sub arn:${AWS::Partition}:bedrock:*:${AWS::AccountId}:custom-model-deployment/*
                - {Effect: Allow, Action: [bedrock:ApplyGuardrail], Resource: !Sub "arn:${AWS::Partition}:bedrock:*:${AWS::AccountId}:guardrail/*"}
          - !Ref AWS::NoValue

  CallModelsPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Action: [sqs:SendMessage], Resource: !GetAtt RecordsQueue.Arn}
          - {Effect: Allow, Action: [s3:PutObject, s3:PutObjectTagging], Resource: [!Sub "${Bucket.Arn}/*/payloads/*", !Sub "${Bucket.Arn}/*/cache/*"]}
          - {Effect: Allow, Action: [s3:GetObject], Resource: !Sub "${Bucket.Arn}/*/cache/*"}
          - {Effect: Allow, Action: [secretsmanager:GetSecretValue], Resource: !Ref ProviderSecret}
          - {Effect: Allow, Action: [kms:Decrypt], Resource: !GetAtt SecretsKey.Arn}
          - {Effect: Allow, Action: [sqs:SendMessage], Resource: !GetAtt BackgroundQueue.Arn}
          # Copies of what every request reads. It can change no key or policy itself.
          - &write-copies
            Effect: Allow
            Action: [dynamodb:PutItem]
            Resource: !GetAtt AccountsTable.Arn
            Condition: {"ForAllValues:StringLike": {"dynamodb:LeadingKeys": ["copy#*"]}}
          # A job that could not be queued is taken back.
          - {Effect: Allow, Action: [dynamodb:DeleteItem], Resource: !GetAtt OperationsTable.Arn}
          # A stored response's id stops working once its record has gone.
          - {Effect: Allow, Action: [dynamodb:GetItem, dynamodb:BatchGetItem], Resource: !GetAtt RecordsTable.Arn}

  LoggerFunction:
    Type: AWS::Serverless::Function
    # An upgrade must reach these first. Older ones would not read or erase what it puts in new places.
    DependsOn: [AdminFunction, AggregatorFunction, CleanupFunction, DeletionFunction, ExportFunction, ExportWorkerFunction, QueriesFunction]
    Properties:
      Description: Stores each queued record exactly once
      Handler: functions.logger.handler.handler
      Role: !GetAtt LoggerRole.Arn
      Events:
        Records:
          Type: SQS
          Properties:
            Queue: !GetAtt RecordsQueue.Arn
            # One transaction takes 24 records, but without a window Lambda gives at most 10.
            BatchSize: !If [LoggerNeverWaits, 10, 24]
            MaximumBatchingWindowInSeconds: !Ref LoggerBatchSeconds
            # A backlog would otherwise start hundreds of loggers, which conflict on a busy tenant's
            # stripes and take the concurrency that the proxy needs.
            ScalingConfig: {MaximumConcurrency: !Ref LoggerWorkers}
            FunctionResponseTypes: [ReportBatchItemFailures]

  LoggerRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument: *assumed-by-lambda
      ManagedPolicyArns:
        - !Ref WriteLogsPolicy
        - !Ref ReadAccountsPolicy
        - !Ref KeepBalancesPolicy
        - !Ref StoreRecordsPolicy
        - !Ref RaiseAlertsPolicy
        - !Ref AppendAuditPolicy
      Policies:
        - PolicyName: own
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: &consume [sqs:ReceiveMessage, sqs:DeleteMessage, sqs:GetQueueAttributes], Resource: !GetAtt RecordsQueue.Arn}
              - {Effect: Allow, Action: [sqs:SendMessage], Resource: !GetAtt SpansQueue.Arn}

  NotifierFunction:
    Type: AWS::Serverless::Function
    Properties:
      Description: Posts alerts to webhooks
      Handler: functions.notifier.handler.handler
      Role: !GetAtt NotifierRole.Arn
      MemorySize: 256
      # A delivery queues its own next attempt. Lambda would take that for a runaway loop.
      RecursiveLoop: Allow
      Events:
        Deliveries:
          Type: SQS
          Properties:
            Queue: !GetAtt WebhooksQueue.Arn
            # One at a time, so that none waits behind another's receiver.
            BatchSize: 1
            FunctionResponseTypes: [ReportBatchItemFailures]

  NotifierRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument: *assumed-by-lambda
      ManagedPolicyArns:
        - !Ref WriteLogsPolicy
        - !Ref ReadAccountsPolicy
        - !Ref RaiseAlertsPolicy
        - !Ref AppendAuditPolicy
      Policies:
        - PolicyName: own
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: *consume, Resource: !GetAtt WebhooksQueue.Arn}
              - {Effect: Allow, Action: [kms:Decrypt], Resource: !GetAtt SecretsKey.Arn, Condition: {StringEquals: {"kms:EncryptionContext:purpose": webhook}}}
              # It disables a webhook whose receiver is gone.
              - Effect: Allow
                Action: [dynamodb:UpdateItem]
                Resource: !GetAtt AccountsTable.Arn
                Condition: {"ForAllValues:StringLike": {"dynamodb:LeadingKeys": ["webhooks#*"]}}

  TracerFunction:
    Type: AWS::Serverless::Function
    Properties:
      Description: Sends spans to the OpenTelemetry collector
      Handler: functions.tracer.handler.handler
      Role: !GetAtt TracerRole.Arn
      MemorySize: 256
      Timeout: 60
      Environment:
        Variables:
          OTEL_EXPORTER_OTLP_PROTOCOL: !Ref OtlpProtocol
          TALLYGATE_OTLP_HEADERS_SECRET: !If [CollectorHasHeaders, !Ref OtlpHeadersSecret, !Ref AWS::NoValue]
      Events:
        Spans:
          Type: SQS
          Properties:
            Queue: !GetAtt SpansQueue.Arn
            # Polling an empty queue is billed too.
            Enabled: !If [SendsSpans, true, false]
            BatchSize: 10
            # A slow collector must not take the concurrency that the proxy needs.
            ScalingConfig: {MaximumConcurrency: 8}
            FunctionResponseTypes: [ReportBatchItemFailures]

  TracerRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument: *assumed-by-lambda
      ManagedPolicyArns:
        - !Ref WriteLogsPolicy
      Policies:
        - PolicyName: own
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: *consume, Resource: !GetAtt SpansQueue.Arn}
        - !If
          - CollectorHasHeaders
          - PolicyName: headers
            PolicyDocument:
              Version: "2012-10-17"
              Statement:
                - {Effect: Allow, Action: [secretsmanager:GetSecretValue], Resource: !Ref OtlpHeadersSecret}
          - !Ref AWS::NoValue

  QueriesFunction:
    Type: AWS::Serverless::Function
    Properties:
      Description: Reads records and usage
      Handler: !If [Streaming, run.sh, functions.queries.handler.handler]
      Role: !GetAtt QueriesRole.Arn
      Layers: *web-adapter
      Environment:
        Variables: {<<: *web-adapter-variables, HANDLER_MODULE: functions.queries.handler}

  QueriesRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument: *assumed-by-lambda
      ManagedPolicyArns:
        - !Ref WriteLogsPolicy
        - !Ref ReadAccountsPolicy
        - !Ref ReadRecordsPolicy
        - !Ref AppendAuditPolicy
      Policies:
        - PolicyName: own
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: *read, Resource: [!GetAtt UsageTable.Arn, !GetAtt BalancesTable.Arn, !GetAtt OperationsTable.Arn]}
              # Following the log moves its fences, which are on the storage counters. It can write no record.
              - Effect: Allow
                Action: [dynamodb:UpdateItem]
                Resource: !GetAtt RecordsTable.Arn
                Condition: {"ForAllValues:StringLike": {"dynamodb:LeadingKeys": ["stock#*", "fence#*"]}}

  AdminFunction:
    Type: AWS::Serverless::Function
    Properties:
      Description: Manages organisations, projects, keys and prices
      Handler: functions.admin.handler.handler
      Role: !GetAtt AdminRole.Arn

  AdminRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument: *assumed-by-lambda
      ManagedPolicyArns:
        - !Ref WriteLogsPolicy
        - !Ref ReadAccountsPolicy
        - !Ref KeepBalancesPolicy
        - !Ref RaiseAlertsPolicy
        - !Ref AppendAuditPolicy
      Policies:
        - PolicyName: own
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: [dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem, dynamodb:ConditionCheckItem], Resource: !GetAtt AccountsTable.Arn}
              - {Effect: Allow, Action: [kms:Encrypt], Resource: !GetAtt SecretsKey.Arn}
              # The identity provider's secret and members' refresh tokens. It can open no provider key.
              - {Effect: Allow, Action: [kms:Decrypt], Resource: !GetAtt SecretsKey.Arn, Condition: {StringEquals: {"kms:EncryptionContext:purpose": sign-in}}}
              # Bills lie beside the totals that they are checked against, which the first check may fill from older records.
              - {Effect: Allow, Action: [dynamodb:GetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem], Resource: !GetAtt UsageTable.Arn}
              - {Effect: Allow, Action: [dynamodb:Query], Resource: !GetAtt RecordsTable.Arn}
              - {Effect: Allow, Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:ConditionCheckItem], Resource: !GetAtt ErasuresTable.Arn}
              - {Effect: Allow, Action: [kms:Sign, kms:Verify, kms:GetPublicKey], Resource: !GetAtt SigningKey.Arn}
              - {Effect: Allow, Action: [dynamodb:Query, dynamodb:DeleteItem], Resource: !GetAtt OperationsTable.Arn}
              # Leaving level retain adds a rule and starts its job.
              - {Effect: Allow, Action: [dynamodb:PutItem, dynamodb:UpdateItem], Resource: !GetAtt ErasuresTable.Arn}
              - {Effect: Allow, Action: [sqs:SendMessage], Resource: !GetAtt DeletionQueue.Arn}

  DashboardFunction:
    Type: AWS::Serverless::Function
    Properties:
      Description: Serves the dashboard's files
      Handler: functions.dashboard.handler.handler
      Role: !GetAtt DashboardRole.Arn

  # The dashboard calls the public API from the browser, so its function may read nothing.
  DashboardRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument: *assumed-by-lambda
      ManagedPolicyArns: [!Ref WriteLogsPolicy]

  ExportFunction:
    Type: AWS::Serverless::Function
    Properties:
      Description: Streams exports, and starts export jobs
      Handler: !If [Streaming, run.sh, functions.export.handler.handler]
      Role: !GetAtt ExportRole.Arn
      Timeout: *streaming-timeout
      Layers: *web-adapter
      Environment:
        Variables: {<<: *web-adapter-variables, HANDLER_MODULE: functions.export.handler}

  ExportRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument: *assumed-by-lambda
      ManagedPolicyArns:
        - !Ref WriteLogsPolicy
        - !Ref ReadAccountsPolicy
        - !Ref ReadRecordsPolicy
        - !Ref RaiseAlertsPolicy
        - !Ref AppendAuditPolicy
      Policies:
        - PolicyName: own
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: [sqs:SendMessage], Resource: !GetAtt ExportQueue.Arn}
              # For statements and FOCUS, and because the totals know how each model has been spelt.
              - {Effect: Allow, Action: *read, Resource: [!GetAtt UsageTable.Arn, !GetAtt BalancesTable.Arn]}
              # A job that could not be queued is taken back, and a search's results are read.
              - {Effect: Allow, Action: [dynamodb:DeleteItem, dynamodb:Query], Resource: !GetAtt OperationsTable.Arn}
              - {Effect: Allow, Action: [kms:Encrypt], Resource: !GetAtt SecretsKey.Arn, Condition: {StringEquals: {"kms:EncryptionContext:purpose": search}}}

  # The same code as a plain handler, since the streaming server takes only HTTP requests.
  ExportWorkerFunction:
    Type: AWS::Serverless::Function
    Properties:
      Description: Runs export jobs
      Handler: functions.export.handler.handler
      Role: !GetAtt ExportWorkerRole.Arn
      Timeout: 900
      # A long job queues its own next step. Lambda would take that for a runaway loop.
      RecursiveLoop: Allow
      Events:
        Jobs:
          Type: SQS
          Properties:
            Queue: !GetAtt ExportQueue.Arn
            BatchSize: 1
            FunctionResponseTypes: [ReportBatchItemFailures]

  ExportWorkerRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument: *assumed-by-lambda
      ManagedPolicyArns:
        - !Ref WriteLogsPolicy
        - !Ref ReadAccountsPolicy
        - !Ref ReadRecordsPolicy
        - !Ref RaiseAlertsPolicy
      Policies:
        - PolicyName: own
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: *consume, Resource: !GetAtt ExportQueue.Arn}
              - {Effect: Allow, Action: [sqs:SendMessage, sqs:ChangeMessageVisibility], Resource: !GetAtt ExportQueue.Arn}
              # An archive says what the person has spent under their budgets.
              - {Effect: Allow, Action: [dynamodb:BatchGetItem], Resource: !GetAtt BalancesTable.Arn}
              # It opens a search's text, and no provider key.
              - {Effect: Allow, Action: [kms:Decrypt], Resource: !GetAtt SecretsKey.Arn, Condition: {StringEquals: {"kms:EncryptionContext:purpose": search}}}
              - {Effect: Allow, Action: [dynamodb:Query, dynamodb:DeleteItem, dynamodb:ConditionCheckItem], Resource: !GetAtt OperationsTable.Arn}
              - {Effect: Allow, Action: [dynamodb:ConditionCheckItem], Resource: !GetAtt ErasuresTable.Arn}
              - {Effect: Allow, Action: [s3:ListBucketMultipartUploads], Resource: !GetAtt Bucket.Arn}
              - {Effect: Allow, Action: [s3:PutObject, s3:PutObjectTagging, s3:DeleteObject, s3:ListMultipartUploadParts, s3:AbortMultipartUpload], Resource: !Sub "${Bucket.Arn}/*/exports/*"}

  BackgroundWorkerFunction:
    Type: AWS::Serverless::Function
    Properties:
      Description: Follows background responses until they end, and records them
      Handler: functions.proxy.handler.handler
      Role: !GetAtt BackgroundWorkerRole.Arn
      Timeout: 60
      # A job queues its own next look. Lambda would take that for a runaway loop.
      RecursiveLoop: Allow
      Events:
        Jobs:
          Type: SQS
          Properties:
            Queue: !GetAtt BackgroundQueue.Arn
            BatchSize: 1
            FunctionResponseTypes: [ReportBatchItemFailures]

  BackgroundWorkerRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument: *assumed-by-lambda
      ManagedPolicyArns: *calling-models
      Policies:
        - PolicyName: own
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: [sqs:ReceiveMessage, sqs:DeleteMessage, sqs:GetQueueAttributes, sqs:ChangeMessageVisibility], Resource: !GetAtt BackgroundQueue.Arn}

  DeletionFunction:
    Type: AWS::Serverless::Function
    Properties:
      Description: Erases data, issues receipts, keeps legal holds and reprices records
      Handler: functions.deletion.handler.handler
      Role: !GetAtt DeletionRole.Arn
      Timeout: 900
      # A long job queues its own next step. Lambda would take that for a runaway loop.
      RecursiveLoop: Allow
      Events:
        Jobs:
          Type: SQS
          Properties:
            Queue: !GetAtt DeletionQueue.Arn
            BatchSize: 1
            FunctionResponseTypes: [ReportBatchItemFailures]

  DeletionRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument: *assumed-by-lambda
      ManagedPolicyArns:
        - !Ref WriteLogsPolicy
        - !Ref ReadAccountsPolicy
        - !Ref EnforceRetentionPolicy
        - !Ref KeepBalancesPolicy
        - !Ref RaiseAlertsPolicy
        - !Ref AppendAuditPolicy
      Policies:
        - PolicyName: own
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: *consume, Resource: !GetAtt DeletionQueue.Arn}
              - {Effect: Allow, Action: [sqs:ChangeMessageVisibility], Resource: !GetAtt DeletionQueue.Arn}
              - {Effect: Allow, Action: [dynamodb:UpdateItem, dynamodb:DeleteItem], Resource: !GetAtt AccountsTable.Arn}
              - *write-copies
              - {Effect: Allow, Action: [dynamodb:Query, dynamodb:DeleteItem], Resource: !GetAtt UsageTable.Arn}
              # A repricing reads the totals, and first completes the sums that bills are checked against.
              - {Effect: Allow, Action: [dynamodb:GetItem, dynamodb:PutItem], Resource: !GetAtt UsageTable.Arn}

  CleanupFunction:
    Type: AWS::Serverless::Function
    Properties:
      Description: Deletes what has expired, rolls records up and frees stale holds
      Handler: functions.cleanup.handler.handler
      Role: !GetAtt CleanupRole.Arn
      Timeout: 280
      # A unit with more to do queues itself again. Lambda would take that for a runaway loop.
      RecursiveLoop: Allow
      # EnableCleanup does not stop the schedule: the function still frees holds and raises alerts.
      Events:
        Units:
          Type: SQS
          Properties:
            Queue: !GetAtt CleanupQueue.Arn
            BatchSize: 1
            FunctionResponseTypes: [ReportBatchItemFailures]
            ScalingConfig: {MaximumConcurrency: !Ref ScheduledWorkers}
        Regularly: {Type: Schedule, Properties: {Schedule: rate(5 minutes)}}
        AuditOverwrites:
          Type: DynamoDB
          Properties:
            Stream: !GetAtt AuditTable.StreamArn
            StartingPosition: TRIM_HORIZON
            FilterCriteria:
              Filters:
                - Pattern: '{"eventName": ["MODIFY"], "dynamodb": {"Keys": {"sk": {"S": [{"prefix": "entry#"}]}}}}'

  CleanupRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument: *assumed-by-lambda
      ManagedPolicyArns:
        - !Ref WriteLogsPolicy
        - !Ref ReadAccountsPolicy
        - !Ref EnforceRetentionPolicy
        - !Ref KeepBalancesPolicy
        - !Ref RaiseAlertsPolicy
        - !Ref AppendAuditPolicy
      Policies:
        - PolicyName: own
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: [kms:Verify], Resource: !GetAtt SigningKey.Arn}
              - {Effect: Allow, Action: [dynamodb:DescribeStream, dynamodb:GetRecords, dynamodb:GetShardIterator], Resource: !GetAtt AuditTable.StreamArn}
              - {Effect: Allow, Action: [sqs:SendMessage, sqs:ReceiveMessage, sqs:DeleteMessage, sqs:GetQueueAttributes], Resource: !GetAtt CleanupQueue.Arn}
              # It deletes the budgets that name a closed account's end users, and lowers their count.
              - Effect: Allow
                Action: [dynamodb:UpdateItem, dynamodb:DeleteItem]
                Resource: !GetAtt AccountsTable.Arn
                Condition: {"ForAllValues:StringLike": {"dynamodb:LeadingKeys": ["org#*"]}}
              - *write-copies
              # To see whose records are dead-lettered. It cannot delete one.
              - {Effect: Allow, Action: [sqs:ReceiveMessage, sqs:ChangeMessageVisibility], Resource: !GetAtt RecordsDeadLetterQueue.Arn}

  AggregatorFunction:
    Type: AWS::Serverless::Function
    Properties:
      Description: Closes each day's totals and checks them against the records
      Handler: functions.aggregator.handler.handler
      Role: !GetAtt AggregatorRole.Arn
      Timeout: 840
      # A unit with more to do queues itself again. Lambda would take that for a runaway loop.
      RecursiveLoop: Allow
      Events:
        Units:
          Type: SQS
          Properties:
            Queue: !GetAtt AggregationQueue.Arn
            BatchSize: 1
            FunctionResponseTypes: [ReportBatchItemFailures]
            ScalingConfig: {MaximumConcurrency: !Ref ScheduledWorkers}
        Regularly: {Type: Schedule, Properties: {Schedule: rate(15 minutes)}}

  AggregatorRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument: *assumed-by-lambda
      ManagedPolicyArns:
        - !Ref WriteLogsPolicy
        - !Ref ReadAccountsPolicy
        - !Ref RaiseAlertsPolicy
      Policies:
        - PolicyName: own
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: *read, Resource: [!GetAtt UsageTable.Arn, !GetAtt RecordsTable.Arn, !GetAtt BalancesTable.Arn, !GetAtt ErasuresTable.Arn]}
              - {Effect: Allow, Action: *write, Resource: !GetAtt UsageTable.Arn}
              - {Effect: Allow, Action: [dynamodb:ConditionCheckItem], Resource: [!GetAtt ErasuresTable.Arn, !GetAtt UsageTable.Arn]}
              - {Effect: Allow, Action: [s3:ListBucket], Resource: !GetAtt Bucket.Arn}
              - {Effect: Allow, Action: [s3:PutObject, s3:PutObjectTagging, s3:DeleteObject], Resource: !Sub "${Bucket.Arn}/*/focus/*"}
              - {Effect: Allow, Action: [sqs:SendMessage, sqs:ReceiveMessage, sqs:DeleteMessage, sqs:GetQueueAttributes], Resource: !GetAtt AggregationQueue.Arn}
              - Effect: Allow
                Action: [dynamodb:Query, dynamodb:DeleteItem]
                Resource: !GetAtt OperationsTable.Arn
                Condition: {"ForAllValues:StringLike": {"dynamodb:LeadingKeys": ["units#*"]}}
              # Providers' admin keys, to fetch their bills.
              - {Effect: Allow, Action: [kms:Decrypt], Resource: !GetAtt SecretsKey.Arn}

  # ---------------------------------------------------------------- Monitoring

  MetricsDashboard:
    Type: AWS::CloudWatch::Dashboard
    Condition: HasCloudWatchDashboard
    Properties:
      # Dashboards are global, and a stack's name is unique only in its region.
      DashboardName: !Sub ${AWS::StackName}-${AWS::Region}
      DashboardBody: !Sub |
          {"widgets": [
            {"type": "metric", "width": 8, "height": 6, "properties": {"title": "Requests a minute", "region": "${AWS::Region}", "stat": "Sum", "period": 60, "metrics": [
              ["AWS/ApiGateway", "Count", "ApiName", "${AWS::StackName}"],
              ["AWS/ApiGateway", "4XXError", "ApiName", "${AWS::StackName}"],
              ["AWS/ApiGateway", "5XXError", "ApiName", "${AWS::StackName}"]]}},
            {"type": "metric", "width": 8, "height": 6, "properties": {"title": "Latency in ms, with the model's time", "region": "${AWS::Region}", "stat": "p50", "period": 60, "metrics": [
              ["AWS/ApiGateway", "Latency", "ApiName", "${AWS::StackName}"],
              ["AWS/ApiGateway", "Latency", "ApiName", "${AWS::StackName}", {"stat": "p99"}]]}},
            {"type": "metric", "width": 8, "height": 6, "properties": {"title": "Errors logged, crashes and throttles", "region": "${AWS::Region}", "stat": "Sum", "period": 60, "metrics": [
              ["Tallygate/${AWS::StackName}", "LoggedErrors", {"period": 300}],
              ["AWS/Lambda", "Throttles", "FunctionName", "${ProxyFunction}", {"label": "Proxy throttled"}],
              ["AWS/Lambda", "Throttles", {"label": "Any function in the region throttled"}],
              ["AWS/Lambda", "Errors", "FunctionName", "${ProxyFunction}", {"label": "Proxy"}],
              ["AWS/Lambda", "Errors", "FunctionName", "${LoggerFunction}", {"label": "Logger"}],
              ["AWS/Lambda", "Errors", "FunctionName", "${CleanupFunction}", {"label": "Cleanup"}],
              ["AWS/Lambda", "Errors", "FunctionName", "${AggregatorFunction}", {"label": "Aggregator"}],
              ["AWS/Lambda", "Errors", "FunctionName", "${QueriesFunction}", {"label": "Queries"}],
              ["AWS/Lambda", "Errors", "FunctionName", "${AdminFunction}", {"label": "Admin"}],
              ["AWS/Lambda", "Errors", "FunctionName", "${DashboardFunction}", {"label": "Dashboard"}],
              ["AWS/Lambda", "Errors", "FunctionName", "${ExportFunction}", {"label": "Export"}],
              ["AWS/Lambda", "Errors", "FunctionName", "${ExportWorkerFunction}", {"label": "ExportWorker"}],
              ["AWS/Lambda", "Errors", "FunctionName", "${BackgroundWorkerFunction}", {"label": "BackgroundWorker"}],
              ["AWS/Lambda", "Errors", "FunctionName", "${DeletionFunction}", {"label": "Deletion"}],
              ["AWS/Lambda", "Errors", "FunctionName", "${NotifierFunction}", {"label": "Notifier"}],
              ["AWS/Lambda", "Errors", "FunctionName", "${TracerFunction}", {"label": "Tracer"}]]}},
            {"type": "metric", "width": 8, "height": 6, "properties": {"title": "Functions running at once", "region": "${AWS::Region}", "stat": "Maximum", "period": 60, "metrics": [
              ["AWS/Lambda", "ConcurrentExecutions", "FunctionName", "${ProxyFunction}", {"label": "Proxy"}],
              ["AWS/Lambda", "ConcurrentExecutions", "FunctionName", "${LoggerFunction}", {"label": "Logger"}],
              ["AWS/Lambda", "ConcurrentExecutions", "FunctionName", "${CleanupFunction}", {"label": "Cleanup"}],
              ["AWS/Lambda", "ConcurrentExecutions", "FunctionName", "${AggregatorFunction}", {"label": "Aggregator"}]]}},
            {"type": "metric", "width": 8, "height": 6, "properties": {"title": "Oldest message, in seconds", "region": "${AWS::Region}", "stat": "Maximum", "period": 60, "metrics": [
              ["AWS/SQS", "ApproximateAgeOfOldestMessage", "QueueName", "${RecordsQueue.QueueName}", {"label": "Records"}],
              ["AWS/SQS", "ApproximateAgeOfOldestMessage", "QueueName", "${ExportQueue.QueueName}", {"label": "Export"}],
              ["AWS/SQS", "ApproximateAgeOfOldestMessage", "QueueName", "${DeletionQueue.QueueName}", {"label": "Deletion"}],
              ["AWS/SQS", "ApproximateAgeOfOldestMessage", "QueueName", "${CleanupQueue.QueueName}", {"label": "Cleanup"}],
              ["AWS/SQS", "ApproximateAgeOfOldestMessage", "QueueName", "${AggregationQueue.QueueName}", {"label": "Aggregation"}],
              ["AWS/SQS", "ApproximateAgeOfOldestMessage", "QueueName", "${BackgroundQueue.QueueName}", {"label": "Background"}],
              ["AWS/SQS", "ApproximateAgeOfOldestMessage", "QueueName", "${WebhooksQueue.QueueName}", {"label": "Webhooks"}],
              ["AWS/SQS", "ApproximateAgeOfOldestMessage", "QueueName", "${SpansQueue.QueueName}", {"label": "Spans"}]]}},
            {"type": "metric", "width": 8, "height": 6, "properties": {"title": "Dead letters", "region": "${AWS::Region}", "stat": "Maximum", "period": 60, "metrics": [
              ["AWS/SQS", "ApproximateNumberOfMessagesVisible", "QueueName", "${RecordsDeadLetterQueue.QueueName}", {"label": "RecordsDeadLetter"}],
              ["AWS/SQS", "ApproximateNumberOfMessagesVisible", "QueueName", "${ExportDeadLetterQueue.QueueName}", {"label": "ExportDeadLetter"}],
              ["AWS/SQS", "ApproximateNumberOfMessagesVisible", "QueueName", "${DeletionDeadLetterQueue.QueueName}", {"label": "DeletionDeadLetter"}],
              ["AWS/SQS", "ApproximateNumberOfMessagesVisible", "QueueName", "${BackgroundDeadLetterQueue.QueueName}", {"label": "BackgroundDeadLetter"}],
              ["AWS/SQS", "ApproximateNumberOfMessagesVisible", "QueueName", "${WebhooksDeadLetterQueue.QueueName}", {"label": "WebhooksDeadLetter"}],
              ["AWS/SQS", "ApproximateNumberOfMessagesVisible", "QueueName", "${SpansDeadLetterQueue.QueueName}", {"label": "SpansDeadLetter"}],
              ["AWS/SQS", "ApproximateNumberOfMessagesVisible", "QueueName", "${ScheduledDeadLetterQueue.QueueName}", {"label": "ScheduledDeadLetter"}]]}},
            {"type": "metric", "width": 8, "height": 6, "properties": {"title": "Write units a minute", "region": "${AWS::Region}", "stat": "Sum", "period": 60, "metrics": [
              ["AWS/DynamoDB", "ConsumedWriteCapacityUnits", "TableName", "${RecordsTable}", {"label": "Records"}],
              ["AWS/DynamoDB", "ConsumedWriteCapacityUnits", "TableName", "${UsageTable}", {"label": "Usage"}],
              ["AWS/DynamoDB", "ConsumedWriteCapacityUnits", "TableName", "${BalancesTable}", {"label": "Balances"}]]}},
            {"type": "metric", "width": 8, "height": 6, "properties": {"title": "Throttled writes", "region": "${AWS::Region}", "stat": "Sum", "period": 60, "metrics": [
              ["AWS/DynamoDB", "WriteThrottleEvents", "TableName", "${RecordsTable}", {"label": "Records"}],
              ["AWS/DynamoDB", "WriteThrottleEvents", "TableName", "${UsageTable}", {"label": "Usage"}],
              ["AWS/DynamoDB", "WriteThrottleEvents", "TableName", "${BalancesTable}", {"label": "Balances"}]]}},
            {"type": "metric", "width": 8, "height": 6, "properties": {"title": "Transaction conflicts", "region": "${AWS::Region}", "stat": "Sum", "period": 60, "metrics": [
              ["AWS/DynamoDB", "TransactionConflict", "TableName", "${RecordsTable}", {"label": "Records"}],
              ["AWS/DynamoDB", "TransactionConflict", "TableName", "${UsageTable}", {"label": "Usage"}],
              ["AWS/DynamoDB", "TransactionConflict", "TableName", "${BalancesTable}", {"label": "Balances"}]]}}
          ]}

  LoggedErrorsMetric:
    Type: AWS::Logs::MetricFilter
    Properties:
      LogGroupName: !Ref LogGroup
      FilterPattern: '{ $.level = "ERROR" }'
      MetricTransformations:
        - {MetricNamespace: !Sub "Tallygate/${AWS::StackName}", MetricName: LoggedErrors, MetricValue: "1", DefaultValue: 0}

  LoggedErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties: &alarm
      AlarmDescription: The functions have logged errors for a quarter of an hour.
      Namespace: !Sub Tallygate/${AWS::StackName}
      MetricName: LoggedErrors
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 3
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlertsTopic]

  ServerErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *alarm
      AlarmDescription: Over 5% of replies have been 5xx for a quarter of an hour. Providers' failures count too.
      Namespace: AWS/ApiGateway
      MetricName: 5XXError
      Dimensions: [{Name: ApiName, Value: !Ref AWS::StackName}]
      Statistic: Average
      Threshold: 0.05

  RecordsDelayedAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties: &queue-alarm
      <<: *alarm
      AlarmDescription: A record has waited over five minutes for the logger.
      Namespace: AWS/SQS
      MetricName: ApproximateAgeOfOldestMessage
      Dimensions: [{Name: QueueName, Value: !GetAtt RecordsQueue.QueueName}]
      Statistic: Maximum
      EvaluationPeriods: 1
      Threshold: 300

  RecordsDeadLettersAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties: &dead-letters
      <<: *queue-alarm
      AlarmDescription: Records could not be stored. Redrive them within a week, or they are lost.
      MetricName: ApproximateNumberOfMessagesVisible
      Dimensions: [{Name: QueueName, Value: !GetAtt RecordsDeadLetterQueue.QueueName}]
      Threshold: 0

  ExportDeadLettersAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *dead-letters
      AlarmDescription: An export job kept failing.
      Dimensions: [{Name: QueueName, Value: !GetAtt ExportDeadLetterQueue.QueueName}]

  DeletionDeadLettersAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *dead-letters
      AlarmDescription: A deletion job kept failing, so data that should be gone may still be stored.
      Dimensions: [{Name: QueueName, Value: !GetAtt DeletionDeadLetterQueue.QueueName}]

  BackgroundDeadLettersAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *dead-letters
      AlarmDescription: A background response could not be followed, so it may be uncharged.
      Dimensions: [{Name: QueueName, Value: !GetAtt BackgroundDeadLetterQueue.QueueName}]

  WebhooksDeadLettersAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *dead-letters
      AlarmDescription: The notifier kept failing, so an alert has not reached its webhook.
      Dimensions: [{Name: QueueName, Value: !GetAtt WebhooksDeadLetterQueue.QueueName}]

  SpansDeadLettersAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: SendsSpans
    Properties:
      <<: *dead-letters
      AlarmDescription: The collector has not taken spans for six hours.
      Dimensions: [{Name: QueueName, Value: !GetAtt SpansDeadLetterQueue.QueueName}]

  ProxyFailingAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties: &function-errors
      <<: *alarm
      AlarmDescription: The proxy crashed or timed out, so a call may have been made and not recorded.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: !Ref ProxyFunction}]
      EvaluationPeriods: 1

  ProxyThrottledAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *function-errors
      AlarmDescription: Lambda is turning calls away. Raise the account's concurrency quota.
      MetricName: Throttles

  CleanupFailingAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *function-errors
      AlarmDescription: Cleanup is failing, so expired data is unreadable but still stored.
      Dimensions: [{Name: FunctionName, Value: !Ref CleanupFunction}]

  CleanupStoppedAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *function-errors
      AlarmDescription: Cleanup has not been started for half an hour.
      MetricName: Invocations
      Dimensions: [{Name: FunctionName, Value: !Ref CleanupFunction}]
      EvaluationPeriods: 6
      ComparisonOperator: LessThanOrEqualToThreshold
      TreatMissingData: breaching

  AggregatorFailingAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *function-errors
      AlarmDescription: The aggregator is failing, so days are not being closed and checked.
      Dimensions: [{Name: FunctionName, Value: !Ref AggregatorFunction}]

Outputs:
  Url:
    Description: The gateway's address. An OpenAI client's base URL is this with /v1 added.
    Value: !Sub https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}/live
  ProviderSecret:
    Description: The secret that holds the operator's provider keys
    Value: !Ref ProviderSecret
  AlertsTopic:
    Description: The topic to subscribe to for alerts and alarms
    Value: !Ref AlertsTopic
  LogGroup:
    Description: Where all the functions log
    Value: !Ref LogGroup
  AdminFunction:
    Description: Commands that work on the stores directly take their settings from this function
    Value: !Ref AdminFunction
  FocusDatabase:
    Condition: DeliversFocus
    Description: The Glue database whose table `focus` has each closed day's costs
    Value: !Ref FocusDatabase
  ProxyRoleArn:
    Description: The role that a tenant's own Bedrock role must trust
    Value: !GetAtt ProxyRole.Arn
